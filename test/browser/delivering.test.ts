import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Webhook } from 'standardwebhooks';
import { httpBackend } from '../support/backends.js';
import {
  codeIn,
  fill,
  follow,
  goTo,
  openTab,
  press,
  problemOf,
  sees,
  signedIn,
} from '../support/browser.js';
import { startReceiver } from '../support/receiver.js';
import { MASTER_KEY, startRelay } from '../support/relay.js';
import { createTenant, webhookOf } from '../support/tenants.js';
import { eventually } from '../support/wait.js';

const relay = await startRelay({ EDR_ALLOW_NETWORKS: '127.0.0.1/32' });
await relay.ok('PATCH', '/v2/system_configs/webhooks', {
  retry_schedule_ms: [200, 200],
  backoff_ms: 10,
  attempt_failure_count: 2,
  probe_interval_ms: 50,
});
const publish = (tenant, body: object) =>
  relay.publish({ event_type: 'invoice.paid', body }, tenant);

test('a new operator is walked to a first delivered event', async () => {
  const page = await signedIn(relay, MASTER_KEY);
  await press(page, 'Just write to a file');
  await press(page, 'Publish an event');
  await press(page, 'Publish');
  await sees(page, 'Your first event was delivered.');
  expect(readFileSync(join(relay.dataDir, 'files/events.log'), 'utf8')).toContain('"order":1001');

  await press(page, 'Open the overview');
  await page.getByRole('img', { name: /Delivered peaks at 1\./ }).waitFor();
  await follow(page, 'log');
  await follow(page, 'Configuration');
  await press(page, 'Delete this backend');
  await press(page, 'Delete');
  await sees(page, 'No destinations yet');
});

test('a tenant makes a webhook, sees it disabled and recover, and replays a dead letter', async () => {
  const receiver = await startReceiver();
  const tenant = await createTenant(relay);
  const page = await openTab((await relay.ok('PUT', `${tenant.path}/portal`)).url);
  await follow(page, 'New webhook');
  await fill(page, { Name: 'Billing', URL: 'ftp://billing', 'Event types': 'all' });
  await press(page, 'Create webhook');
  expect(await problemOf(page, 'URL')).toMatch(/http/);
  await fill(page, { URL: receiver.url });
  await press(page, 'Create webhook');
  // The webhook is told of its own creation, which is no first event.
  await sees(page, 'Delivered · 200');
  await follow(page, 'Go on with the first steps');
  await sees(page, 'This waits for the first event');
  await follow(page, 'Billing');
  await press(page, 'Send a test');
  await press(page, 'Send');
  await sees(page, 'The test was delivered.');
  await press(page, 'Close');

  await relay.ok('PATCH', `${tenant.path}/configs/webhooks`, { attempt_failure_count: 1 });
  receiver.respond = (_request, response) => void response.writeHead(503).end('out to lunch');
  await publish(tenant, { n: 1 });
  await sees(page, 'out to lunch');
  await publish(tenant, { n: 2 });
  await publish(tenant, { n: 3 });
  await sees(page, 'Disabled automatically: too many failed attempts');
  await relay.ok('DELETE', `${tenant.path}/configs/webhooks`);

  receiver.respond = ({ text }) => (text.includes('poison') ? 500 : 200);
  await page.getByText('Active', { exact: true }).waitFor();
  const bodies = () => receiver.accepted().map(({ text }) => text);
  await eventually(() => expect(bodies()).toContain('{"n":3}'));

  await publish(tenant, { poison: true });
  await follow(page, 'Dead letters');
  const letter = page.getByRole('row').filter({ hasText: 'HTTP 500' });
  await letter.waitFor();
  receiver.respond = () => 200;
  await letter.getByRole('button', { name: 'Replay' }).click();
  await sees(page, 'Queued 1 dead letter again.');
  await page.locator('.card:focus', { hasText: 'No dead letters' }).waitFor();
  await eventually(() => expect(bodies()).toContain('{"poison":true}'));

  await follow(page, 'Configuration');
  await press(page, 'Reveal');
  const old = await codeIn(page, 'Secret');
  await press(page, 'Rotate');
  await fill(page, { 'Keep signing with the old secret': ['No longer: it has leaked'] });
  await press(page, 'Rotate');
  await sees(page, 'The secret was rotated.');
  await publish(tenant, { n: 4 });
  await eventually(() => expect(bodies()).toContain('{"n":4}'));
  const { text, headers } = receiver.accepted().find((it) => it.text === '{"n":4}');
  expect(new Webhook(await codeIn(page, 'Secret')).verify(text, headers)).toEqual({ n: 4 });
  expect(() => new Webhook(old).verify(text, headers)).toThrow('signature');

  await press(page, 'Disable');
  await sees(page, 'A person disabled this destination.');
  expect(await publish(tenant, {})).toMatchObject({ deliveries: 0 });
  await press(page, 'Enable');
  await page.getByText('Active', { exact: true }).waitFor();
});

test('an auto-disabled destination shows its next probe, and can be probed now', async () => {
  const receiver = await startReceiver(() => 500);
  const delivery = { attempt_failure_count: 1, probe_interval_ms: 3_600_000 };
  await relay.register(httpBackend('probed', receiver.url, delivery));
  await relay.publish({ app_name: 'probed', body: {} });
  const page = await signedIn(relay, MASTER_KEY);
  await follow(page, 'Destinations');
  await follow(page, 'probed');
  await sees(page, /Next probe: .*\d\d:\d\d:\d\d/);
  await press(page, 'Probe now');
  await sees(page, /The probe failed: .*500/);
  receiver.respond = () => 200;
  await press(page, 'Probe now');
  await page.getByText('Active', { exact: true }).waitFor();
});

test('the binding editor tries a sample as it is typed, and saves nothing but the change', async () => {
  const options = {
    url: 'http://user:pass@127.0.0.1:1/',
    headers: { 'X-Key': 'kept' },
    batch: { max_events: 5 },
  };
  const others = [{ app_name: ['a,b'], severity: ['warning'], filter: { not: false } }];
  await relay.register({
    name: 'calls',
    type: 'http',
    options,
    bindings: [{ app_name: 'calls' }, ...others],
  });
  const before = await relay.ok('GET', '/v2/backends/calls');
  const page = await signedIn(relay, MASTER_KEY);
  await follow(page, 'Destinations');
  await follow(page, 'calls');
  await follow(page, 'Edit');
  await sees(page, 'This event would be delivered.');

  await fill(page, { Type: ['file'] });
  await fill(page, { Type: ['http'] });
  await press(page, 'Add a condition');
  await fill(page, { 'Field 1': 'body.seconds', 'Operator 1': ['>'], 'Value 1': '60' });
  await sees(page, 'The event does not pass the filter.');
  await fill(page, { Body: '{"seconds": 61}' });
  await sees(page, 'Matches the sample');

  await fill(page, { Severity: 'loud' });
  await press(page, 'Save');
  expect(await problemOf(page, 'Severity')).toMatch(/critical/);
  const asked = page.waitForEvent('dialog');
  await follow(page, 'Overview');
  expect((await asked).message()).toMatch(/not saved/);
  await fill(page, { Severity: '' });
  expect(page.url()).toMatch(/edit$/);
  await press(page, 'Save');
  await sees(page, 'Saved.');
  const filter = { field: 'body.seconds', op: '>', value: 60 };
  expect(await relay.ok('GET', '/v2/backends/calls')).toEqual({
    ...before,
    bindings: [{ app_name: 'calls', filter }, ...others],
  });

  await follow(page, 'Edit');
  await sees(page, 'Binding 2');
  await relay.ok('PATCH', '/v2/backends/calls', { delivery: { ordered: true } });
  await press(page, 'Save');
  await sees(page, 'Someone else changed this after you opened it.');
});

test('the live tail filters, and holds events back while it is paused', async () => {
  const tenant = await createTenant(relay);
  const page = await signedIn(relay, tenant.key);
  await goTo(page, tenant.id, 'events', 'live');
  await page.getByText('Live', { exact: true }).waitFor();
  const subscribed = page
    .waitForEvent('websocket')
    .then((socket) => socket.waitForEvent('framereceived'));
  await fill(page, { 'Event type': 'invoice.*' });
  await subscribed;
  await relay.publish({ event_type: 'other', body: { says: 'filtered' } }, tenant);
  await publish(tenant, { says: 'first' });
  await sees(page, '"first"');
  await press(page, 'Pause');
  await publish(tenant, { says: 'second' });
  await sees(page, '1 new event waiting.');
  expect(await page.getByRole('table').innerText()).not.toMatch(/second|filtered/);
  await press(page, 'Resume');
  await sees(page, '"second"');
});

test('markup in names, bodies and responses stays text, and bodies keep every digit', async () => {
  const markup = (where: string) => `<img src=x onerror=alert('${where}')><b>${where}</b>`;
  const receiver = await startReceiver(
    (_request, response) => void response.writeHead(500).end(markup('response')),
  );
  const tenant = await createTenant(relay);
  await relay.ok('PATCH', tenant.path, { name: markup('account') });
  await relay.ok('PUT', `${tenant.path}/users`, { username: markup('user') });
  await relay.ok('PUT', `${tenant.path}/api_keys`, { name: markup('key'), scopes: ['read'] });
  await webhookOf(relay, tenant, { name: markup('hook'), uri: receiver.url, retries: 0 });
  const body = `{"text":"${markup('body')}","10":7615917337495251231,"2":1.10}`;
  await relay.publish(
    `{"id":"a/b#c%d?","event_type":"invoice.paid","app_name":"${markup('app')}","body":${body}}`,
    tenant,
  );

  const page = await signedIn(relay, tenant.key);
  async function shows(...places: string[]) {
    for (const place of places) await sees(page, markup(place));
    expect(await page.locator('img[src=x], b').count()).toBe(0);
  }
  await follow(page, 'Destinations');
  await shows('account', 'hook');
  await follow(page, markup('hook'));
  await shows('response');
  await follow(page, 'Dead letters');
  await sees(page, 'Given up');
  await press(page, 'Details');
  await shows('body');
  expect(await codeIn(page, 'Body')).toMatch(/"10": 7615917337495251231,\n {2}"2": 1\.10\n/);

  await follow(page, 'Events');
  await fill(page, { App: markup('app') });
  await shows('app', 'body');
  await follow(page, 'invoice.paid');
  await page.getByRole('region', { name: 'Timeline' }).getByText('Failed · 500').click();
  await shows('hook', 'response', 'body', 'app');
  expect(await codeIn(page, 'Body')).toContain('7615917337495251231');

  for (const [link, place] of [
    ['Users', 'user'],
    ['Keys', 'key'],
    ['Audit record', 'user'],
  ]) {
    await follow(page, link);
    await page.getByRole('heading', { name: link, exact: true, level: 1 }).waitFor();
    await shows(place);
  }
});

test('the pages come under a strict policy, and the API reference needs no outside asset', async () => {
  const policy = (await fetch(relay.url)).headers.get('content-security-policy');
  expect(policy).toMatch(/^default-src 'none'; script-src 'self';.*require-trusted-types-for/);
  expect(policy).not.toMatch(/unsafe|\*|data:/);
  for (const file of ['absent.js', '..%2Findex.html', '..%2F..%2F..%2F..%2Fpackage.json']) {
    expect((await relay.call('GET', `/assets/${file}`)).status).toBe(404);
  }
  const page = await openTab(`${relay.url}/docs/`);
  await page.getByRole('link', { name: 'Events', exact: true }).click();
  await sees(page, 'Publish an event, a list of events');
});
