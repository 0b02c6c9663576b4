import { EdrClient } from '#client';
import { edrWith } from '../support/cli.js';
import { startReceiver } from '../support/receiver.js';
import { MASTER_KEY, startRelay } from '../support/relay.js';
import { createTenant } from '../support/tenants.js';

const relay = await startRelay();
const tenant = await createTenant(relay);
const events = `${tenant.path}/events`;

async function warningsOf(...call: Parameters<typeof relay.call>) {
  const { status, body } = await relay.call(...call);
  expect(status).toBeLessThan(300);
  return body.warnings;
}

test('an unknown query parameter is named, with those that the route takes', async () => {
  expect(await warningsOf('GET', `${events}?q=x&page_size=1&constructor`)).toEqual([
    expect.stringMatching(/"q", "constructor"; this route takes since, .*page_size/),
  ]);
  expect(await warningsOf('POST', '/v1/events?dry_run=true', { body: {} })).toEqual([
    'ignored the query parameter "dry_run"; this route takes none',
  ]);
  expect(await warningsOf('GET', `${tenant.path}?verb=delete`)).toEqual([
    expect.stringContaining('"verb"'),
  ]);
});

test('a request that is read in full has no warnings', async () => {
  expect(await warningsOf('GET', `${events}?app_name=a&page_size=1`)).toBeUndefined();
  expect(await warningsOf('POST', `${events}?verb=get`)).toBeUndefined();
  expect(await warningsOf('POST', tenant.path, '{"verb":"get","data":{}}')).toBeUndefined();
  expect(await warningsOf('POST', events, { body: {} })).toBeUndefined();
});

test('a warning stays short, however much was ignored', async () => {
  const query = Array.from({ length: 40 }, (_, n) => `${n}${'x'.repeat(200)}`).join('&');
  const [warning] = await warningsOf('GET', `${tenant.path}?${query}`);
  expect(warning).toContain('and 30 more');
  expect(warning.length).toBeLessThan(1000);
});

test('a response with no envelope names them in a header', async () => {
  const { headers } = await relay.call('GET', '/metrics?a%0Ab=1&c');
  expect(headers.get('x-ignored-parameters')).toBe('a%0Ab, c');
});

test('a body, a field beside data and an If-Match that are not read are named too', async () => {
  expect(await warningsOf('PATCH', tenant.path, '{"data":{},"name":"new"}')).toEqual([
    expect.stringContaining('"name" beside "data"'),
  ]);
  const headers = { 'if-match': '"1"' };
  expect(await warningsOf('POST', `${events}?verb=get`, { app_name: 'a' }, { headers })).toEqual([
    expect.stringContaining('the body'),
    expect.stringContaining('If-Match'),
  ]);
});

test('the client sets none off with every option of its lists', async () => {
  const seen: unknown[] = [];
  const client = new EdrClient({
    url: relay.url,
    apiKey: MASTER_KEY,
    async fetch(url, init) {
      const response = await fetch(url, init);
      seen.push((await response.clone().json()).warnings);
      return response;
    },
  });
  const { id } = tenant;
  const account = client.account(id);
  const page = { pageSize: 100 };
  const range = { since: new Date(Date.now() - 60_000).toISOString(), include_descendants: true };
  const lists = [
    ...['children', 'descendants'].map((name) => client.accounts[name](id, page)),
    ...['catalog', 'tasks', 'traces', 'sources', 'secondFactor', 'backends'].map((name) =>
      client[name].list(page),
    ),
    client.events.list(id, { ...page, eventType: 'a', appName: 'a', includeDescendants: true }),
    client.events.explain({ body: {} }, page),
    client.audit.list({ ...page, since: range.since, actor: id }),
    account.destinations({ ...page, search: 'a', include_descendants: true }),
    account.users.list({ ...page, search: 'a' }),
    account.webhooks.list(page),
    account.webhooks.attempts({ ...page, result: 'failure' }),
    account.secondFactor.attempts(page),
  ];
  for (const list of lists) await list.toArray();
  await account.stats({ ...range, step: '1m' });
  await account.destinationTotals({ search: 'a', include_descendants: true });
  expect(seen).toEqual(Array(lists.length + 2).fill(undefined));
});

test("the CLI prints a server's warnings on standard error", async () => {
  const { url } = await startReceiver((_, response) => {
    const envelope = { status: 'success', data: [], warnings: ['ignored "x"\n'] };
    response.setHeader('content-type', 'application/json').end(JSON.stringify(envelope));
  });
  const edr = edrWith({ EDR_URL: url, EDR_API_KEY: MASTER_KEY }, { inProcess: true });
  expect(await edr.run(['backend', 'list', '--json'])).toEqual({
    code: 0,
    stdout: '[]\n',
    stderr: 'warning: ignored "x"\\n\n',
  });
});

test('a misspelt dry run is rejected, and changes nothing', async () => {
  for (const name of ['dryrun', 'dry-run', 'DRY_RUN', 'dryRun']) {
    const path = `/v2/system_configs/edr/apply?${name}=true`;
    expect(await relay.call('POST', path, { keep_unrouted: true })).toMatchObject({
      status: 400,
      text: expect.stringContaining('dry_run'),
    });
  }
  const path = '/v2/system_configs/edr/apply?dry_run=true';
  expect((await relay.ok('POST', path, { keep_unrouted: true })).changes).toHaveLength(1);
});

test("a destination's options that have no effect are named when it is saved", async () => {
  const options = { url: 'http://127.0.0.1:1/', tls: { verify: false }, async: false };
  const backend = {
    name: 'plain',
    type: 'http',
    options,
    delivery: { concurrency: 8 },
    enabled: false,
  };
  expect((await relay.call('PUT', '/v2/backends', backend)).body.warnings).toEqual([
    expect.stringContaining('"tls"'),
    expect.stringContaining('"delivery.concurrency"'),
  ]);
  const change = { options: { url: 'https://127.0.0.1:1/', async: true } };
  const { status, body } = await relay.call('PATCH', '/v2/backends/plain', change);
  expect([status, body.warnings]).toEqual([200, undefined]);
});
