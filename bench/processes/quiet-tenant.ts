/**
 * An ordinary tenant that publishes at a steady rate and receives its own events. It has a process
 * to itself, so that building heavy requests cannot distort its times. Its arguments are the
 * server's port and its key.
 */
import { createServer } from 'node:http';
import { setTimeout as pause } from 'node:timers/promises';
import { obey } from '../harness/child.js';
import { Producers } from '../harness/producers.js';
import { percentile } from '../harness/statistics.js';
import { now } from '../harness/usage.js';

const INTERVAL_MS = 5;
const LAST_DELIVERY_MS = 30_000;
const PADDING = 'x'.repeat(900);
const POOL_SIZE = 128;
/** Every so many publishes, one more goes on a connection of its own. */
const NEW_CONNECTION_EVERY = 40;

const [port, key] = [Number(process.argv[2]), process.argv[3]];
const pool = new Producers(port, key);
pool.open(POOL_SIZE);
/** When each event was sent, until its publish has ended, and until it has arrived. */
const unacknowledged = new Set<number>();
const undelivered = new Map<number, number>();
let sent = 0;
let timer: NodeJS.Timeout | undefined;
const NOTHING_SEEN = { errors: 0, publishMs: 0, publishAt: 0, deliveryMs: 0, newConnectionMs: 0 };
let seen = { ...NOTHING_SEEN };
let times: number[] = [];

/** Resolves with the time that it took. */
async function publish(producers: Producers): Promise<number> {
  const n = sent++;
  const request = producers.request(`{"event_type":"job","body":{"n":${n},"text":"${PADDING}"}}`);
  const sentAt = now();
  unacknowledged.add(n);
  undelivered.set(n, sentAt);
  try {
    await producers.send(request);
  } catch (error) {
    if (seen.errors++ === 0) console.error(`  the quiet tenant's first error: ${String(error)}`);
    undelivered.delete(n);
  }
  unacknowledged.delete(n);
  return now() - sentAt;
}

async function publishOnPool(): Promise<void> {
  const publishMs = await publish(pool);
  times.push(publishMs);
  if (publishMs > seen.publishMs) Object.assign(seen, { publishMs, publishAt: now() - publishMs });
}

async function publishOnNewConnection(): Promise<void> {
  const producers = new Producers(port, key);
  const publishMs = await publish(producers);
  seen.newConnectionMs = Math.max(seen.newConnectionMs, publishMs);
  producers.close();
}

/** It keeps its rate whether or not earlier publishes have ended. */
function start(): void {
  seen = { ...NOTHING_SEEN };
  times = [];
  let due = now();
  timer = setInterval(() => {
    for (; due <= now(); due += INTERVAL_MS) {
      void publishOnPool();
      if (sent % NEW_CONNECTION_EVERY === 0) void publishOnNewConnection();
    }
  }, INTERVAL_MS);
}

/** An event that never arrives is an error too. */
async function stop(): Promise<number[]> {
  clearInterval(timer);
  const deadline = now() + LAST_DELIVERY_MS;
  while (unacknowledged.size + undelivered.size > 0 && now() < deadline) await pause(INTERVAL_MS);
  const lost = new Set([...unacknowledged, ...undelivered.keys()]).size;
  return [
    seen.errors + lost,
    seen.publishMs,
    seen.publishAt,
    seen.deliveryMs,
    percentile(times, 99),
    seen.newConnectionMs,
  ];
}

const server = createServer({ keepAliveTimeout: 600_000 }, (request, response) => {
  let body = '';
  request.on('data', (chunk: Buffer) => (body += chunk.toString('latin1')));
  request.on('end', () => {
    const n = Number(/"n":(\d+)/.exec(body)?.[1]);
    const sentAt = undelivered.get(n);
    if (sentAt !== undefined) seen.deliveryMs = Math.max(seen.deliveryMs, now() - sentAt);
    undelivered.delete(n);
    response.writeHead(204).end();
  });
});
server.listen(0, '127.0.0.1', () => obey({ start, stop }, server.address()));
