import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import Sqlite from 'better-sqlite3';
import { Redis } from 'ioredis';
import { Webhook } from 'standardwebhooks';
import { Api } from '../../bench/harness/api.js';
import { runEdr } from '../support/cli.js';
import { startReceiver } from '../support/receiver.js';
import { MASTER_KEY, refusedStart, startRelay } from '../support/relay.js';
import { eventually } from '../support/wait.js';
import { emptyStore, fixture, STORED } from './support.js';
import { readArchive } from './tools/archive.js';
import { drain, readResponses } from './tools/responses.js';

const files = readArchive(fixture('ordinary.br'));
const backup = files['backup.ndjson.gz'];

async function restored(store) {
  const env = await emptyStore(store, files);
  expect(await runEdr(['restore', '-'], { env, input: backup })).toMatchObject({ code: 0 });
  return env;
}

describe.each([
  ['a SQLite data folder', 'sqlite.json', () => STORED.sqlite(files)],
  ['a Redis dump', 'redis.json', () => STORED.redis(files)],
  ['a backup restored into SQLite', 'restored-sqlite.json', () => restored('sqlite')],
  ['a backup restored into Redis', 'restored-redis.json', () => restored('redis')],
])('%s of the release', (_title, record, prepare) => {
  const { contents, responses, deliveries } = JSON.parse(files[record].toString());
  const { accounts, destinations } = contents;
  const [top, middle, bottom] = accounts;
  let relay;

  const search = (account) =>
    relay.ok('GET', `${account.path}/events?include_descendants=true&page_size=1000`);

  async function expectRecordedResponses() {
    const actual = await readResponses(new Api(relay.url, MASTER_KEY), contents);
    for (const [path, data] of Object.entries(responses)) {
      expect({ [path]: actual[path] }).toMatchObject({ [path]: data });
    }
  }

  beforeAll(async () => {
    relay = await startRelay(await prepare());
  });
  afterAll(() => relay?.stop('SIGKILL'));

  test('gives every response that the release gave', expectRecordedResponses);

  if (!record.startsWith('restored')) {
    test('gives them again after a crash, now in the current format', async () => {
      await relay.stop('SIGKILL');
      await relay.start();
      await expectRecordedResponses();
    });
  }

  test('pages through the events of a subtree', async () => {
    const path = `${top.path}/events?include_descendants=true`;
    const events = [];
    for (let from = ''; ;) {
      const { data, body } = await relay.call('GET', `${path}&page_size=3${from}`, undefined, top);
      events.push(...data);
      if (!body.next_start_key) break;
      from = `&start_key=${encodeURIComponent(body.next_start_key)}`;
    }
    const recorded = responses[`${path}&page_size=1000`];
    expect(events.map(({ id }) => id)).toEqual(recorded.map(({ id }) => id));
    expect(events.map((event) => event.account_id)).toEqual(
      expect.arrayContaining([top.id, middle.id, bottom.id]),
    );
  });

  test('accepts its keys and passwords, and applies its catalog', async () => {
    for (const account of accounts) {
      const caller = await relay.ok('GET', '/v2/token_auth', undefined, account);
      expect(caller.account_id).toBe(account.id);
    }
    const login = await relay.call('PUT', '/v2/user_auth', contents.login, { key: null });
    expect(login.body.auth_token).toEqual(expect.any(String));

    const scoped = { key: contents.scopedKey };
    expect((await relay.call('GET', middle.path, undefined, scoped)).status).toBe(403);
    const event = { event_type: 'invoice.paid', body: { total: 1, tags: [1, 1], code: '01' } };
    const { status, data } = await relay.call('POST', '/v2/events', event, scoped);
    expect(status).toBe(400);
    expect(Object.keys(data).join()).toMatch(/^body\.(tags|code)/);
  });

  test("still knows its producers' ids", async () => {
    for (const { key, event } of contents.published) {
      const receipt = await relay.publish(event, { key });
      expect(receipt).toMatchObject({ id: event.id, duplicate: true, deliveries: 0 });
    }
  });

  test('sends the signed requests that the release sent for its backlog and dead letters', async () => {
    const sent = await drain(new Api(relay.url, MASTER_KEY), contents);
    for (const [n, { path, secret }] of destinations.entries()) {
      const summary = (requests) => {
        const lines = requests.map(({ headers, body }) => `${headers['webhook-id']} ${body}`);
        return path.endsWith('/ordered') ? lines : lines.sort();
      };
      expect(summary(sent[n])).toEqual(summary(deliveries[n]));
      for (const { body, headers } of sent[n]) new Webhook(secret).verify(body, headers);
    }
    expect(sent.map(({ length }) => length)).toEqual([0, 4, 11, 4]);
  });

  test('ends with balanced counts', async () => {
    for (const { path } of destinations) {
      const { matched, discarded } = responses[`${path}/status`];
      expect(await relay.ok('GET', `${path}/status`)).toMatchObject({
        state: 'active',
        matched,
        delivered: matched - discarded,
        pending: 0,
        dead: 0,
        discarded,
      });
    }
  });

  test('routes a new event by the stored rules, and lists it above the stored ones', async () => {
    const receiver = await startReceiver();
    await relay.ok('PATCH', destinations[0].path, { uri: receiver.url });
    const before = await search(middle);
    const event = { event_type: 'invoice.paid', body: { total: 5, card: '4111' } };
    const { id } = await relay.publish(event, bottom);
    const [{ text }] = await receiver.waitForAccepted(1);
    expect(JSON.parse(text)).toEqual({
      total: 5,
      card: '[redacted]',
      source: 'relay',
    });
    expect(await search(middle)).toMatchObject([{ id }, ...before]);
    const log = join(relay.dataDir, 'files/invoices.log');
    await eventually(() => expect(readFileSync(log, 'utf8')).toContain(id));
  });
});

describe('a newer format is rejected, with advice to upgrade', () => {
  const ADVICE = /format 999.*upgrade/;

  test('in a data folder', async () => {
    const env = await STORED.sqlite(files);
    new Sqlite(join(env.EDR_DATA_DIR, 'edr.sqlite')).exec('PRAGMA user_version = 999').close();
    expect(await refusedStart(env)).toMatch(ADVICE);
  });

  test('in Redis', async () => {
    const env = await STORED.redis(files);
    const client = new Redis(env.EDR_REDIS_URL, { protocol: 2 });
    await client.hset('edr:{main}:meta', 'format', 999);
    await client.quit();
    expect(await refusedStart(env)).toMatch(ADVICE);
  });

  test('in a backup', async () => {
    const input = gunzipSync(backup).toString().replace('"version":1', '"version":999');
    const env = await emptyStore('sqlite', files);
    const result = await runEdr(['restore', '-'], { env, input });
    expect(result).toMatchObject({ code: 1, stderr: expect.stringMatching(ADVICE) });
  });
});
