/** The HTTP receiver of every side. `/N` is the Nth endpoint, and `/hang` never answers. */
import { createServer, type Socket } from 'node:net';
import { obey } from '../harness/child.js';
import { readMessages } from '../harness/http-messages.js';
import { numberIn } from '../harness/payload.js';
import { Tally } from '../harness/tally.js';
import { now } from '../harness/usage.js';

const STALL_MS = 30_000;
const TAKEN = Buffer.from('HTTP/1.1 204 No Content\r\n\r\n');
const GONE = Buffer.from('HTTP/1.1 410 Gone\r\ncontent-length: 0\r\n\r\n');

let tally = new Tally(0);
let endpoints = 1;
let needsSignature = true;
let isGone = false;
let arrivals: number[] | undefined;
let onComplete: (() => void) | undefined;
const hanging = new Set<Socket>();

function record(endpoint: number, head: string, body: string): void {
  if (needsSignature && !head.includes('\nwebhook-signature: v1,')) return;
  const n = numberIn(body) * endpoints + endpoint;
  if (!tally.add(n)) return;
  if (arrivals) arrivals[n] = now();
  if (tally.missing === 0) onComplete?.();
}

const server = createServer((socket) => {
  // Senders reset connections when they stop. An event lost that way shows in the tally.
  socket.on('error', () => undefined);
  readMessages(socket, (head, body) => {
    if (head.startsWith('POST /hang ')) {
      hanging.add(socket);
      socket.once('close', () => hanging.delete(socket));
      return;
    }
    socket.write(isGone ? GONE : TAKEN);
    if (!isGone) record(Number.parseInt(head.slice('POST /'.length, 16), 10), head, body);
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
