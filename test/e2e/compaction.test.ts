import { bulky, httpBackend, numberOf, numbered, range } from '../support/backends.js';
import { sorted, statusBecomes } from '../support/backends.js';
import { edrWith } from '../support/cli.js';
import { startReceiver } from '../support/receiver.js';
import { MASTER_KEY, startRelay } from '../support/relay.js';
import { eventually } from '../support/wait.js';

const CSV = { headers: { 'content-type': 'text/csv' } };

let relay;
beforeAll(async () => {
  relay = await startRelay();
});

const create = (action, csv?) =>
  relay.call('PUT', `/v2/tasks?category=compaction&action=${action}`, csv, CSV);
const configure = (category, values) => relay.ok('PATCH', `/v2/system_configs/${category}`, values);
const storeInfo = async () => (await relay.ok('GET', '/v2/status')).store;
const becomes = (id, status) =>
  eventually(async () => expect((await relay.ok('GET', `/v2/tasks/${id}`)).status).toBe(status));

test('compaction under traffic gives room back, and keeps what is still owed', async () => {
  await configure('edr', { keep_unrouted: true });
  const [held, dead, live] = await Promise.all(
    [410, 500, 200].map((status) => startReceiver(() => status)),
  );
  const noRetries = { retry_schedule_ms: [], backoff_ms: 0, disable_disabler: true };
  await relay.register(httpBackend('held', held.url));
  await relay.register(httpBackend('dead', dead.url, noRetries));
  await relay.register(httpBackend('live', live.url));
  const expiring = [];
  for (const n of range(10)) {
    expiring.push((await relay.publish(bulky('unrouted', 500)))[0].id);
    await relay.publish([...bulky('held', 1, n), ...bulky('dead', 1, n)]);
  }
  await statusBecomes(relay, 'dead', { dead: 10 });
  const peak = await storeInfo();

  let published = 0;
  let isCompacting = true;
  const traffic = (async () => {
    while (isCompacting) await relay.publish(numbered('live', 1, published++));
  })();
  await configure('edr', { event_retention_ms: 0 });
  const edr = edrWith({ EDR_URL: relay.url, EDR_API_KEY: MASTER_KEY }, { inProcess: true });
  const [result] = await edr.json('compact').finally(() => (isCompacting = false));
  await traffic;

  // The memory of a shared Redis also holds what other tests are doing.
  if (peak.kind === 'sqlite') expect(result.after_disk).toBeLessThan(peak.size_bytes / 10);
  const account = `/v2/accounts/${(await relay.ok('GET', '/v2/token_auth')).account_id}`;
  for (const id of expiring)
    expect((await relay.call('GET', `${account}/events/${id}`)).status).toBe(404);
  await statusBecomes(relay, 'live', { delivered: published });
  held.respond = dead.respond = () => 200;
  await relay.ok('PATCH', '/v2/backends/held', { enabled: true });
  await relay.ok('POST', '/v2/backends/dead/dead_letters/replay', {});
  for (const receiver of [held, dead]) {
    expect(sorted((await receiver.waitForAccepted(10)).map(numberOf))).toEqual(range(10));
  }
});

test("a task takes a spreadsheet's CSV, runs once, and gives its results as CSV", async () => {
  const [{ name }] = (await relay.ok('GET', '/v2/status')).nodes;
  const csv = Buffer.from(`\ufeffNode;Force\r\n;\r\n${name};TRUE\r\n`, 'utf16le');
  const { status, data } = await create('compact_node', csv);
  expect([status, data.status, data._read_only.id]).toEqual([201, 'pending', data.id]);
  const path = `/v2/tasks/${data.id}`;
  expect((await relay.call('GET', `${path}?csv_name=out.csv`)).status).toBe(409);

  const starts = await Promise.all([relay.call('PATCH', path), relay.call('PATCH', path)]);
  expect(sorted(starts.map((start) => start.status))).toEqual([200, 409]);
  await becomes(data.id, 'success');
  const lines = (await relay.call('GET', `${path}?csv_name=out.csv`)).text.split('\n');
  expect(lines).toEqual([
    'node,database,before_disk,before_data,after_disk,after_data',
    expect.stringMatching(RegExp(`^${name},edr(,\\d+){4}$`)),
    '',
  ]);
  expect((await relay.call('GET', `${path}?csv_name=in.csv`)).text).toContain(`${name},true`);
  await relay.ok('DELETE', path);
  expect((await relay.call('GET', path)).status).toBe(404);
});

test.each([
  ['compact_everything', undefined, 'compact_all, compact_node, compact_db'],
  ['compact_db', undefined, 'needs CSV with the column database'],
  ['compact_db', 'database\nother', 'must be one of: edr'],
  ['compact_db', 'database,force\nedr,maybe', 'must be true, false or empty'],
  ['compact_db', 'database,forse\nedr,true', 'forse'],
])('%s with %j is refused in words that say what to mend', async (action, csv, words) => {
  expect(await create(action, csv)).toMatchObject({
    status: 400,
    text: expect.stringContaining(words),
  });
});

test('a crash ends a task as a failure, and automatic compaction goes on afterwards', async () => {
  const { data } = await create('compact_db', `database,force\n${'edr,true\n'.repeat(100)}`);
  await configure('tasks', { browse_dbs_interval_s: 1, min_ratio: 0 });
  await relay.ok('PATCH', `/v2/tasks/${data.id}`);
  await relay.stop('SIGKILL');
  relay.output = '';
  await relay.start();
  await becomes(data.id, 'failure');
  await eventually(() => expect(relay.output).toContain('compacted the store'));
});
