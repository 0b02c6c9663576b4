import { numbered, range } from '../support/backends.js';
import { startRelay } from '../support/relay.js';
import { createTenant } from '../support/tenants.js';

let relay;
beforeAll(async () => {
  relay = await startRelay();
});

const publish = (count, as?) => relay.call('POST', '/v2/events', numbered('app', count), as);

test('a limit binds descendants, and no other account', async () => {
  const [parent, other] = [await createTenant(relay), await createTenant(relay)];
  const child = await createTenant(relay, parent);
  await relay.ok('PATCH', parent.path, { rate_limit_per_s: 5 });
  const answers = await Promise.all(range(20).map(() => publish(5, child)));
  expect(new Set(answers.map(({ status }) => status))).toEqual(new Set([202, 429]));
  const refusal = answers.find(({ status }) => status === 429);
  expect(refusal.headers.get('retry-after')).toBe('1');
  expect(refusal.text).not.toContain(parent.id);
  expect((await publish(6, child)).body).toMatchObject({
    error: '413',
    message: expect.stringContaining('at most 5'),
  });
  expect((await publish(100, other)).status).toBe(202);
});

test('a limit is set from above, and not undone from below', async () => {
  const parent = await createTenant(relay);
  const child = await createTenant(relay, parent);
  const set = async (value, as?) =>
    (await relay.call('PATCH', child.path, { rate_limit_per_s: value }, as)).status;
  expect([await set(9, child), await set(9, parent), await set(null, child)]).toEqual([
    403, 200, 403,
  ]);
  expect([await set(0), await set(7), await set(8, parent)]).toEqual([400, 200, 403]);
  const replaced = await relay.ok('POST', child.path, { name: 'replaced' }, child);
  expect(replaced.rate_limit_per_s).toBe(7);
  expect([await set(null), (await publish(10, child)).status]).toEqual([200, 202]);
});

test('the default binds tenants and not the master', async () => {
  const tenant = await createTenant(relay);
  await relay.ok('PATCH', '/v2/system_configs/edr', { default: { rate_limit_per_s: 2 } });
  expect([(await publish(3, tenant)).status, (await publish(3)).status]).toEqual([413, 202]);
});
