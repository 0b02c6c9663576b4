import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { EdrClient } from '#client';
import { startReceiver } from '../support/receiver.js';
import { MASTER_KEY, startRelay, type Relay } from '../support/relay.js';
import { scratchDir } from '../support/scratch.js';
import { createTenant } from '../support/tenants.js';

let relay: Relay;
beforeAll(async () => {
  const file = join(scratchDir(), 'edr.json');
  writeFileSync(file, '{"default": {"max_depth": 99}}');
  relay = await startRelay({ EDR_CONFIG: file });
});

test('the configuration file is recorded', async () => {
  expect(await relay.ok('GET', '/v2/audit?actor=config_file')).toMatchObject([
    {
      changes: [{ type: 'system_config', id: 'edr', differences: [{ after: { max_depth: 99 } }] }],
    },
  ]);
});

test('changes and actions show who did what, and no secret', async () => {
  const url = (await startReceiver()).url.replace('//', '//me:hush-1@') + '/in?t=hush-2';
  const options = { url, headers: { name: 'hush-3' } };
  const made = await relay.register({ name: 'billing', type: 'http', options });
  const patch = { options: { timeout: 500, headers: { name: 'hush-4' } } };
  await relay.ok('POST', '/v1/backends/billing?verb=PATCH', patch);
  await relay.ok('POST', '/v2/backends/billing/dead_letters/replay');
  expect((await relay.call('PATCH', '/v2/backends/billing', { type: 7 })).status).toBe(400);

  const { text, data } = await relay.call('GET', '/v2/audit?target=billing');
  expect(text).not.toMatch(/hush/);
  expect(text).not.toContain(made.options.secret);
  expect(data).toMatchObject([
    { target: { name: 'billing' }, result: { replayed: 0 }, changes: [] },
    { method: 'PATCH', actor: { kind: 'api_key', client_ip: '127.0.0.1' } },
    { changes: [{ type: 'backend', name: 'billing', action: 'created' }] },
  ]);
  expect(data[1].changes[0].differences).toEqual([
    { path: 'options.headers.name', change: 'changed', before: '********', after: '********' },
    { path: 'options.timeout', change: 'added', after: 500 },
  ]);
});

test('a webhook and the rotation of its secret are recorded without either secret', async () => {
  const { path } = await createTenant(relay);
  const hook = { name: 'shop', uri: 'https://shop.example/in', hook: 'none.such', enabled: false };
  const { id, secret } = await relay.ok('PUT', `${path}/webhooks`, hook);
  const rotated = await relay.ok('POST', `${path}/webhooks/${id}/secret/rotate`);
  const { text, data } = await relay.call('GET', `${path}/audit?type=webhook&target=${id}`);
  for (const each of [secret, rotated.secret]) expect(text).not.toContain(each);
  expect(data[0].changes[0].differences).toMatchObject([{ path: 'secret', after: '********' }]);
  expect(data[1].changes[0].differences).toContainEqual({
    path: 'uri',
    change: 'added',
    after: hook.uri,
  });
});

test('concurrent changes each go to their own actor, who sees nothing from above', async () => {
  const tenants = await Promise.all([1, 2, 3, 4].map(() => createTenant(relay)));
  await Promise.all(tenants.map((it) => relay.ok('PATCH', it.path, { realm: it.id }, it)));
  for (const tenant of tenants) {
    const { api_key: key } = await relay.ok('PUT', `${tenant.path}/api_key`);
    const { text, data } = await relay.call('GET', `${tenant.path}/audit`, undefined, { key });
    expect(text).not.toMatch(new RegExp(`${key}|${tenant.key}`));
    expect(data[0].actor).toEqual({ kind: 'ancestor' });
    expect(data.slice(1)).toMatchObject([
      { actor: { account_id: tenant.id }, changes: [{ differences: [{ after: tenant.id }] }] },
    ]);
  }
});

test('a filtered list is paged without gaps', async () => {
  const { accounts, audit } = new EdrClient({ url: relay.url, apiKey: MASTER_KEY });
  const { id } = await createTenant(relay);
  for (const name of ['a', 'b', 'c']) {
    await accounts.createApiKey(id, { name, scopes: ['read'] });
    await accounts.portalLink(id);
  }
  const entries = await audit.ofAccount(id, { type: 'scoped_key', pageSize: 2 }).toArray();
  expect(entries.map(({ changes }) => changes[0].name)).toEqual(['c', 'b', 'a']);
  expect(await audit.list({ since: '2999-01-01T00:00:00Z' }).toArray()).toEqual([]);
  expect((await relay.call('GET', '/v2/audit?since=soon')).status).toBe(400);
});
