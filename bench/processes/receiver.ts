/** The HTTP receiver of every side. `/N` is the Nth endpoint, and `/hang` never answers. */
import { createServer } from 'node:http';
import type { Socket } from 'node:net';
import { obey } from '../harness/child.js';
import { numberIn } from '../harness/payload.js';
import { Tally } from '../harness/tally.js';
import { now } from '../harness/usage.js';

const STALL_MS = 30_000;

let tally = new Tally(0);
let endpoints = 1;
let needsSignature = true;
let isGone = false;
let arrivals: number[] | undefined;
let onComplete: (() => void) | undefined;
const hanging = new Set<Socket>();

function record(endpoint: number, body: string): void {
  const n = numberIn(body) * endpoints + endpoint;
  if (!tally.add(n)) return;
  if (arrivals) arrivals[n] = now();
  if (tally.missing === 0) onComplete?.();
}

/** Answers with a status, or with nothing for a request that is to hang. */
function take(socket: Socket, path: string, isSigned: boolean, body: string): number | undefined {
  if (path === '/hang') {
    hanging.add(socket);
    socket.once('close', () => hanging.delete(socket));
    return undefined;
  }
  if (isGone) return 410;
  if (isSigned || !needsSignature) record(Number.parseInt(path.slice(1), 10), body);
  return 204;
}

const server = createServer({ keepAliveTimeout: 600_000 }, (request, response) => {
  const { socket, url = '', headers } = request;
  let body = '';
  request.on('data', (chunk: Buffer) => (body += chunk.toString('latin1')));
  request.on('end', () => {
    const status = take(socket, url, 'webhook-signature' in headers, body);
    if (status) response.writeHead(status).end();
  });
});

/** Waits for as long as events keep coming. */
async function complete(): Promise<void> {
  for (let before = Infinity; tally.missing > 0 && tally.missing < before;) {
    before = tally.missing;
    await new Promise<void>((resolve) => {
      onComplete = resolve;
      setTimeout(resolve, STALL_MS);
    });
  }
  tally.requireAll();
}

function expect(count = 0, fanOut = 1, isSigned = 1, isTimed = 0): void {
  tally = new Tally(count);
  endpoints = fanOut;
  needsSignature = isSigned === 1;
  arrivals = isTimed === 1 ? new Array<number>(count).fill(0) : undefined;
  isGone = false;
}

server.listen({ port: 0, host: '127.0.0.1', backlog: 8192 }, () => {
  const refuse = (): void => void (isGone = true);
  const hangUp = (): void => hanging.forEach((socket) => socket.destroy());
  const reports = { arrivals: () => arrivals, hanging: () => [hanging.size] };
  obey({ expect, complete, refuse, hangUp, ...reports }, server.address());
});
