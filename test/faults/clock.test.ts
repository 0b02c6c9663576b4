import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { QUICK, httpBackend, numbered, statusBecomes } from '../support/backends.js';
import { HOUR } from '../support/lanes.js';
import { startReceiver } from '../support/receiver.js';
import { startRelay } from '../support/relay.js';
import { scratchDir } from '../support/scratch.js';
import { eventually } from '../support/wait.js';

const folder = scratchDir();
const [offsetFile, preload] = [join(folder, 'offset'), join(folder, 'clock.cjs')];
writeFileSync(offsetFile, '0');
// Only root can set the system's clock, so the server's `Date.now` is moved in its place.
writeFileSync(
  preload,
  `const [now, read] = [Date.now, () => +require('fs').readFileSync(${JSON.stringify(offsetFile)})];
   let offset = read();
   setInterval(() => (offset = read()), 20).unref();
   Date.now = () => now() + offset;`,
);
const relay = await startRelay({ NODE_OPTIONS: `--require ${preload}` });
let offset = 0;

function expectOnServerClock(time: string | number, ahead = 0) {
  expect(Math.abs(new Date(time).getTime() - Date.now() - offset - ahead)).toBeLessThan(HOUR / 20);
}

async function step(ms: number) {
  writeFileSync(`${offsetFile}.new`, String((offset += ms)));
  renameSync(`${offsetFile}.new`, offsetFile);
  await eventually(async () =>
    expectOnServerClock((await relay.call('GET', '/v2/backends')).body.timestamp),
  );
}

/** A backend whose receiver fails until it is told otherwise. */
async function failing(name: string, delivery: object, events = 1) {
  const receiver = await startReceiver(() => 500);
  await relay.register(httpBackend(name, receiver.url, delivery));
  await relay.publish(numbered(name, events));
  await eventually(async () => expect((await relay.status(name)).failure_count).toBeGreaterThan(0));
  return receiver;
}

/** Enough retries to outlast a slow machine. */
const retrying = { retry_schedule_ms: Array(30).fill(1500) };

const failLogin = () => relay.call('PUT', '/v2/api_auth', { api_key: 'wrong' }, { key: null });

test('waits keep their length when the clock is set back, and timestamps follow it', async () => {
  await eventually(async () => expect((await failLogin()).status).toBe(429));
  const healthy = await startReceiver();
  const hanging = await startReceiver(() => undefined);
  const probed = await failing('probed', { ...QUICK, probe_interval_ms: 500 }, 10);
  await statusBecomes(relay, 'probed', { state: 'auto_disabled' });
  const paused = await failing('paused', { ...retrying, backoff_ms: 1500, concurrency: 1 }, 2);
  await statusBecomes(relay, 'paused', { state: 'backing_off' });
  const retried = await failing('retried', retrying);
  await relay.register(httpBackend('paced', healthy.url, { rate_limit_per_s: 2 }));
  await relay.register(httpBackend('batched', healthy.url, {}, { batch: { max_wait_ms: 1500 } }));
  const deadline = { request_timeout_ms: 1500, retry_schedule_ms: [] };
  await relay.register(httpBackend('hung', hanging.url, deadline));
  await relay.publish(['paced', 'batched', 'hung'].flatMap((name) => numbered(name, 4)));
  await eventually(() => expect(hanging.requests).toHaveLength(4));

  await step(-HOUR);
  expect(Number((await failLogin()).headers.get('retry-after'))).toBeLessThanOrEqual(60);
  for (const receiver of [probed, paused, retried]) receiver.respond = () => 200;
  for (const name of ['probed', 'paused', 'retried', 'paced', 'batched']) {
    await statusBecomes(relay, name, { state: 'active', pending: 0, dead: 0 });
  }
  expectOnServerClock((await statusBecomes(relay, 'hung', { dead: 4 })).last_error_at);
  const [attempt] = await relay.ok('GET', '/v2/backends/hung/attempts');
  expect(attempt.duration_ms).toBeGreaterThanOrEqual(1500);

  await relay.publish(numbered('retried', 1));
  const { headers, text } = (await retried.waitForAccepted(2))[1];
  expectOnServerClock(Number(headers['webhook-timestamp']) * 1000);
  expectOnServerClock(JSON.parse(text).timestamp);
  await eventually(async () =>
    expectOnServerClock((await relay.ok('GET', '/v2/backends/retried/attempts'))[0].time),
  );
});

test('stored waits keep their length through steps both ways and a restart', async () => {
  const later = { retry_schedule_ms: [HOUR / 4], probe_interval_ms: HOUR / 4 };
  const waiting = await failing('waiting', later);
  const disabled = await failing('disabled', { ...later, attempt_failure_count: 1 });
  const logged = (stepMs: RegExp) => eventually(() => expect(relay.output).toMatch(stepMs));
  await step(2 * HOUR);
  await logged(/"step_ms":7\d{6}\b/);
  expectOnServerClock((await relay.status('disabled')).next_probe_at, HOUR / 4);

  const retried = await failing('restarted', retrying);
  await step(-5 * HOUR);
  await logged(/"step_ms":-1\d{7}\b/);
  await relay.stop();
  retried.respond = () => 200;
  await relay.start();
  await statusBecomes(relay, 'restarted', { delivered: 1 });
  expectOnServerClock((await relay.status('disabled')).next_probe_at, HOUR / 4);
  expect([waiting.requests.length, disabled.requests.length]).toEqual([1, 1]);
});
