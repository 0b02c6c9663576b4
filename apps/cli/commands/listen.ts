import { once } from 'node:events';
import type { Command } from 'commander';
import type { Verdict } from '#sinks';
import { wholeNumber } from '../arguments.js';
import { addCommand } from '../command.js';
import { UsageError } from '../failure.js';
import { interruption } from '../interruption.js';
import { note, print } from '../output.js';
import { payloadLines } from '../payload-lines.js';
import { startReceiver, type Webhook } from '../receiver.js';

interface Flags {
  host: string;
  port: number;
  secret?: string;
  headers?: boolean;
  json?: boolean;
}

const TELLING_HEADERS = new Set(['webhook-id', 'x-event-type']);

function signatureWords(verdict?: Verdict): string {
  if (!verdict) return 'not checked';
  return verdict.valid ? 'valid' : `INVALID: ${verdict.reason}`;
}

/** All that the sender wrote is indented, so that it cannot pass for a request's first line. */
function forPeople(webhook: Webhook, verdict: Verdict | undefined, flags: Flags): string[] {
  const { method, path, headers } = webhook;
  const details = [
    ...Object.entries(headers)
      .filter(([name]) => flags.headers || TELLING_HEADERS.has(name))
      .map(([name, value]) => `${name}: ${String(value)}`),
    ...payloadLines(webhook),
  ];
  return [
    `${new Date().toISOString()} ${method} ${method === 'GET' ? path.replace(/\?.*/, '') : path} signature ${signatureWords(verdict)}`,
    ...details.map((line) => `  ${line}`),
  ];
}

function forPrograms({ payload, ...request }: Webhook, verdict?: Verdict): string {
  const time = new Date().toISOString();
  return JSON.stringify({ time, ...request, signature: verdict ?? null, body: payload.toString() });
}

async function listen(flags: Flags): Promise<void> {
  const { secret } = flags;
  if (secret !== undefined && !/^(whsec|whpk)_[A-Za-z0-9+/]+={0,2}$/.test(secret)) {
    throw new UsageError(
      '--secret must be whsec_ or whpk_ and base64, as "edr webhook secret" prints it',
    );
  }
  // Loaded here, because it brings every backend type with it.
  const { verifySignature } = await import('#sinks');
  const interrupted = once(interruption(), 'abort');
  const receiver = await startReceiver(flags, (webhook) => {
    const { headers, payload } = webhook;
    const verdict = secret ? verifySignature(secret, headers, payload, Date.now()) : undefined;
    print(flags.json ? forPrograms(webhook, verdict) : forPeople(webhook, verdict, flags));
    return verdict?.valid === false ? 401 : 200;
  });
  note(`Waiting for webhooks at ${receiver.url} (Ctrl-C stops).`);
  if (!secret) note('Give --secret to check their signatures.');
  await interrupted;
  await receiver.close();
}

export function addListen(program: Command): void {
  addCommand(program, 'listen', 'run a receiver that prints webhooks and checks signatures', [
    'edr listen --port 9000 --secret "$(edr webhook secret orders)"',
  ])
    .option('--port <port>', 'where to listen; 0 picks a free port', wholeNumber(0, 65_535), 9000)
    .option('--host <host>', 'the address to listen on', '127.0.0.1')
    .option('--secret <secret>', 'a whsec_ secret or a whpk_ key; what it does not verify gets 401')
    .option('--headers', 'print all headers')
    .option('--json', 'print a line of JSON for each request')
    .action(listen);
}
