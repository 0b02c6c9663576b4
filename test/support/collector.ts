import { createSocket } from 'node:dgram';
import { createServer, type Socket } from 'node:net';
import { createServer as createTlsServer, type TlsOptions } from 'node:tls';
import { selfSigned } from './certificates.js';
import { lastingPort } from './daemon.js';
import { cleanUpLater } from './scratch.js';

/** Takes whatever is sent to a loopback port, as a log server does. */
export async function startCollector(
  transport: string,
  tls: TlsOptions = {},
  place?: { host: string; port: number },
) {
  const { host, port } = place ?? { host: '127.0.0.1', port: await lastingPort() };
  const identity = transport === 'tls' ? await selfSigned() : undefined;
  const packets: Buffer[] = [];
  const clients = new Set<Socket>();
  let listener: { close(): unknown } | undefined;

  function accept(client: Socket) {
    clients.add(client);
    client.on('data', (data) => packets.push(data)).on('error', () => {});
    client.on('close', () => clients.delete(client));
  }
  function start() {
    return new Promise<void>((resolve) => {
      if (transport === 'udp') {
        const socket = createSocket('udp4').on('message', (data) => packets.push(data));
        listener = socket.bind(port, host, resolve);
      } else {
        const server = identity
          ? createTlsServer({ ...identity, ...tls }, accept)
          : createServer(accept);
        listener = server.listen(port, host, resolve);
      }
    });
  }
  function stop() {
    listener?.close();
    listener = undefined;
    for (const client of clients) client.destroy();
  }

  await start();
  cleanUpLater(stop);
  const options = { host, port, transport, ...(identity && { tls: { ca: identity.cert } }) };
  return { options, packets, clients, start, stop };
}

/** The whole GELF messages among `packets`, still compressed if they were. */
export function gelfMessages(transport: string, packets: Buffer[]): Buffer[] {
  if (transport !== 'udp') {
    const texts = Buffer.concat(packets).toString().split('\0').slice(0, -1);
    return texts.map((text) => Buffer.from(text));
  }
  const parts = new Map<string, Buffer[]>();
  return packets.flatMap((packet) => {
    if (packet.toString('hex', 0, 2) !== '1e0f') return [packet];
    const id = packet.toString('hex', 2, 10);
    const chunks = parts.get(id) ?? [];
    parts.set(id, chunks);
    chunks[packet[10]] = packet.subarray(12);
    return Object.keys(chunks).length === packet[11] ? [Buffer.concat(chunks)] : [];
  });
}

export function syslogMessages(transport: string, packets: Buffer[]): string[] {
  if (transport === 'udp') return packets.map(String);
  const messages: string[] = [];
  for (let rest = Buffer.concat(packets); rest.includes(' ');) {
    const start = rest.indexOf(' ') + 1;
    const end = start + Number(rest.toString('latin1', 0, start));
    if (!(end <= rest.length)) break;
    messages.push(rest.toString('utf8', start, end));
    rest = rest.subarray(end);
  }
  return messages;
}
