import { Accounts } from '#accounts';
import { openConfiguration } from '#config';
import { NodeResources, silentLogger, systemClock } from '#core';
import { sinkTypes } from '#sinks';
import { Collection, Replica, Sealer, openSqliteStore } from '#store';
import { httpBackend } from '../../../test/support/configuration.js';
import { cleanUpLater, scratchDir } from '../../../test/support/scratch.js';
import { STORED_WEBHOOKS } from '../destinations/stored-destinations.js';

const base = { dataDir: scratchDir(), clock: systemClock, logger: silentLogger };
const nothing = async () => undefined;
let store;
let node;
let tenant;
let count = 0;

async function startNode() {
  const replica = await Replica.load(store.documents, new Sealer('k'.repeat(32)), silentLogger);
  const accounts = await Accounts.open({ ...base, replica, announce: nothing });
  const environment = { ...base, fileRoots: [], allowNetworks: ['127.0.0.0/8'], userAgent: 'test' };
  const parts = { replica, accounts, environment, sinkTypes, resources: new NodeResources() };
  const configuration = openConfiguration({ ...parts, node: 'edr@one', zone: 'east' } as never);
  const control = { disableReason() {}, recover: nothing, pending: nothing, prepared: nothing };
  const editors = configuration.editors({ announce: nothing, control } as never);
  const master = accounts.keys.grantOf(accounts.keys.idOf(accounts.apiKey(accounts.masterId)));
  return { ...configuration, ...editors, replica, accounts, master };
}

const addAccount = async (parentId) =>
  (await node.accounts.create(node.master, parentId, { name: `account ${++count}` })).value.id;
const limit = (tenant_limits) =>
  node.policies.merge(tenant, { tenant_limits }, { byOperator: true });
const hook = (more = {}) => ({ name: 'hook', uri: 'http://127.0.0.1:1/', hook: 'all', ...more });
const addHook = async (owner, more?) => (await node.webhooks.create(owner, hook(more))).value.id;
const text = (length) => ({ custom_data: { text: 'x'.repeat(length) } });

/** In one commit, with `retries` counting up. */
async function copyHook(id, copies) {
  const { value } = node.replica.get(STORED_WEBHOOKS, id);
  await node.replica.update((change) => {
    for (let retries = 0; retries < copies; retries++) {
      const name = `${id}-${retries}`;
      const document = { ...value.document, retries };
      change.put(STORED_WEBHOOKS, name, { ...value, name, position: 1000 + retries, document });
    }
  });
}

beforeAll(async () => {
  store = await openSqliteStore(base);
  cleanUpLater(() => store.close());
  node = await startNode();
});
beforeEach(async () => void (tenant = await addAccount(node.accounts.masterId)));

test('max_document_bytes weighs text and values, in webhooks, backends and policies', async () => {
  const tooLarge = 'tenant_limits.max_document_bytes';
  await expect(addHook(tenant, text(4_000_000))).rejects.toThrow(tooLarge);
  await expect(addHook(tenant, { custom_data: { a: Array(20_000).fill({}) } })).rejects.toThrow(
    tooLarge,
  );
  const bindings = Array(1000).fill({ app_name: 'calls', event_type: 'ended', severity: 'ok' });
  await node.backends.register(tenant, { ...httpBackend('ordinary'), bindings });
  await addHook(node.accounts.masterId, text(2_000_000));

  await limit({ max_document_bytes: 8192 });
  const id = await addHook(tenant, text(5000));
  const more = { custom_data: { more: 'x'.repeat(5000) } };
  await expect(node.webhooks.merge(tenant, id, more)).rejects.toThrow(tooLarge);
  const policy = { retry_schedule_ms: Array(300).fill(1000) };
  await expect(node.policies.merge(tenant, policy, {})).rejects.toThrow(tooLarge);
});

test('max_config_bytes counts every collection of a subtree, and gets back what is deleted', async () => {
  const used = () => node.policies.usageOf(tenant).config_bytes;
  const empty = used();
  const child = await addAccount(tenant);
  await addHook(child);
  await limit({ max_config_bytes: used() });
  const notes = new Collection('notes');
  for (const growth of [
    () => addHook(tenant),
    () => addAccount(child),
    () => node.replica.update((change) => change.put(notes, 'a', { accountId: child })),
  ]) {
    await expect(growth()).rejects.toThrow('tenant_limits.max_config_bytes');
  }
  expect((await startNode()).policies.usageOf(tenant)).toEqual(node.policies.usageOf(tenant));
  expect(node.policies.usageOf(child)).toBeUndefined();
  await node.accounts.remove(node.master, child);
  expect(used()).toBe(empty);
});

test('over every limit, a tenant can still disable, rotate, shrink and delete', async () => {
  const child = await addAccount(tenant);
  const secret = `whsec_${Buffer.alloc(24).toString('base64')}`;
  const id = await addHook(child, { ...text(10_000), hook: ['a', 'b'], secret });
  await limit({ max_document_bytes: 4096, max_config_bytes: 1024, max_index_entries: 1 });
  expect(node.destinations.get(id).overLimit).toMatch(
    /document_bytes.*index_entries.*config_bytes/,
  );
  await expect(node.webhooks.merge(child, id, text(10_001))).rejects.toThrow('max_document_bytes');
  await node.webhooks.merge(child, id, { enabled: false });
  await node.webhooks.rotateSecret(child, id, {});
  await node.webhooks.merge(child, id, text(9000));
  await node.accounts.rotateApiKey(child);
  await node.accounts.merge(node.master, child, { enabled: false });
  await node.webhooks.remove(child, id);
  await node.accounts.remove(node.master, child);
  expect(node.policies.usageOf(tenant)).toMatchObject({ destinations: 0, index_entries: 0 });
});

test('past max_index_entries more are rejected, and the largest stored ones are unindexed', async () => {
  const names = Array.from({ length: 31 }, (_, at) => `name${at}`);
  const register = (name, length) => {
    const bindings = Array(length).fill({ event_type: names, app_name: names });
    return node.backends.register(tenant, { ...httpBackend(name), bindings });
  };
  await register('large', 200);
  await register('small', 50);
  await expect(register('more', 50)).rejects.toThrow('tenant_limits.max_index_entries');

  await limit({ max_index_entries: 100_000 });
  const unindexed = ({ destinations, backends }) =>
    ['large', 'small'].filter((name) => destinations.get(backends.keyOf(tenant, name)).isUnindexed);
  expect([unindexed(node), unindexed(await startNode())]).toEqual([['large'], ['large']]);
  await node.backends.merge(tenant, 'large', { bindings: [{}] });
  expect(unindexed(node)).toEqual([]);
});

test('a changed policy shows at once, is shared, and is announced in steps', async () => {
  const id = await addHook(tenant);
  await copyHook(id, 500);
  const before = node.destinations.get(id);
  const notices = [];
  let cancel;
  const announced = new Promise((resolve) => {
    cancel = node.destinations.onChange((keys) => {
      notices.push(keys);
      if (notices.flat().length === 501) resolve(undefined);
    });
  });
  await node.policies.merge(tenant, { retry_schedule_ms: Array(400).fill(2000) }, {});
  const scheduleOf = (key) => node.destinations.get(key).policy.retry_schedule_ms;
  expect(scheduleOf(`${id}-499`)).toBe(scheduleOf(id));
  expect([0, 3, 300].map((retries) => scheduleOf(`${id}-${retries}`).length)).toEqual([0, 3, 300]);
  expect(node.destinations.get(id).bindings).toBe(before.bindings);
  expect(node.destinations.get(id).output).toBe(before.output);
  await announced;
  cancel();
  expect(Math.max(...notices.map(({ length }) => length))).toBe(20);
});

test('an account with many webhooks is deleted in several commits', async () => {
  await copyHook(await addHook(tenant), 500);
  const sizes = [];
  const cancel = node.replica.afterCommit((changes) => sizes.push(changes.length));
  await expect(node.accounts.remove(node.master, tenant, '1')).rejects.toThrow('revision');
  await node.accounts.remove(node.master, tenant);
  cancel();
  expect(sizes).toEqual([200, 200, 103]);
  expect([...node.destinations.all()].filter(({ accountId }) => accountId === tenant)).toEqual([]);
});

test('a page of large webhooks ends early, and the next one goes on', async () => {
  await copyHook(await addHook(tenant, text(900_000)), 4);
  const first = node.webhooks.list(tenant, { limit: 50 });
  const second = node.webhooks.list(tenant, { limit: 50, startKey: first.nextKey });
  expect([first.items.length, second.items.length, second.nextKey]).toEqual([3, 2, undefined]);
});
