import {
  NodeResources,
  NotFound,
  RateLimited,
  Unauthenticated,
  silentLogger,
  systemClock,
} from '#core';
import { Collection, Replica, Sealer, openSqliteStore } from '#store';
import { FakeClock } from '../../../test/support/fake-clock.js';
import { cleanUpLater, scratchDir } from '../../../test/support/scratch.js';
import { Accounts, Authenticator } from '../index.js';
import { Revocations } from '../credentials/revocations.js';
import { HashQueue, systemPolicy } from '../users/index.js';

const secretKey = 's'.repeat(32);

/** Two nodes that start at once on one store. */
async function twoNodes() {
  const dataDir = scratchDir();
  const store = await openSqliteStore({ dataDir, clock: systemClock, logger: silentLogger });
  cleanUpLater(() => store.close());
  const clock = new FakeClock();
  const announced = [];
  const announce = async (announcement) => void announced.push(announcement);
  const startNode = async () => {
    const replica = await Replica.load(store.documents, new Sealer(secretKey), silentLogger);
    const accounts = await Accounts.open({ replica, clock, announce });
    const parts = { accounts, replica, counters: store.counters, clock, announce, secretKey };
    const policyOf = () => systemPolicy({ token_auth_expiry_s: 60 }, 'cb_api_auth');
    return { replica, accounts, auth: new Authenticator({ ...parts, policyOf }) };
  };
  const [one, two] = await Promise.all([startNode(), startNode()]);
  const masterKey = one.accounts.apiKey(one.accounts.masterId);
  const master = await one.auth.authenticate(masterKey);
  const create = async (name, parentId = master.accountId) =>
    (await one.accounts.create(master, parentId, { name })).value.id;
  return { one, two, clock, announced, master, masterKey, create };
}

test('nodes that start at once agree on the master and its key', async () => {
  const { two, master, masterKey } = await twoNodes();
  expect(two.accounts.masterId).toBe(master.accountId);
  expect(two.accounts.apiKey(master.accountId)).toBe(masterKey);
});

test('a key and a token made on one node work at once on another', async () => {
  const { one, two, create } = await twoNodes();
  for (const kind of ['key', 'token']) {
    const id = await create(kind);
    const key = one.accounts.apiKey(id);
    const { authToken } = await one.auth.logInWithKey({ api_key: key }, '127.0.0.1');
    expect((await two.auth.authenticate(kind === 'key' ? key : authToken)).accountId).toBe(id);
  }
});

test('a child is not created under a parent that another node has deleted', async () => {
  const { one, two, master, create } = await twoNodes();
  const id = await create('parent');
  await two.replica.sync();
  await one.accounts.remove(master, id);
  await expect(two.accounts.create(master, id, { name: 'orphan' })).rejects.toThrow(NotFound);
});

test('a token expires, also once it is cached', async () => {
  const { one, clock, masterKey } = await twoNodes();
  const { authToken } = await one.auth.logInWithKey({ api_key: masterKey }, '127.0.0.1');
  await one.auth.authenticate(authToken);
  clock.advance(59_000);
  expect(one.auth.cached(authToken)).toBeDefined();
  clock.advance(2000);
  expect(one.auth.cached(authToken)).toBeUndefined();
  await expect(one.auth.authenticate(authToken)).rejects.toThrow(Unauthenticated);
});

test('failed logins are counted by address across nodes, and announced once', async () => {
  const { one, two, announced } = await twoNodes();
  const fail = (node, ip) => node.auth.logInWithKey({ api_key: 'wrong' }, ip);
  for (let tries = 0; tries < 20; tries++) {
    await expect(fail(one, '192.0.2.1')).rejects.toThrow(Unauthenticated);
  }
  await expect(fail(two, '192.0.2.1')).rejects.toThrow(RateLimited);
  await expect(fail(two, '192.0.2.2')).rejects.toThrow(Unauthenticated);
  expect(announced.map(({ eventType, body }) => [eventType, body.client_ip])).toEqual([
    ['auth.failed', '192.0.2.1'],
    ['auth.failed', '192.0.2.2'],
  ]);
});

test('what an account owns goes in the commit that deletes it, and each change is announced', async () => {
  const { one, master, announced, create } = await twoNodes();
  const notes = new Collection('notes');
  one.accounts.onDelete((transaction, id) => transaction.remove(notes, id));
  const id = await create('owner');
  await one.accounts.merge(master, id, { realm: 'owner.test' });
  const { revision } = await one.replica.update((transaction) => transaction.put(notes, id, 'hi'));
  await one.accounts.remove(master, id);
  expect([one.replica.all(notes).size, one.replica.revision]).toEqual([0, revision + 1]);
  expect(one.accounts.ancestors(id)).toBeUndefined();
  expect(announced.map(({ body }) => body)).toEqual(
    ['doc_created', 'doc_edited', 'doc_deleted'].map((action) => ({
      id,
      account_id: id,
      type: 'account',
      action,
    })),
  );
});

test('accounts nest 32 deep and no further', async () => {
  const { one, master, create } = await twoNodes();
  let id = master.accountId;
  for (let depth = 1; depth <= 32; depth++) id = await create(`level ${depth}`, id);
  expect(one.accounts.ancestors(id)).toHaveLength(32);
  await expect(create('too deep', id)).rejects.toThrow('32 deep');
});

test('a cached credential outlasts changes to other accounts, but not to its own', async () => {
  const { one, master, create } = await twoNodes();
  const id = await create('quiet');
  const key = one.accounts.apiKey(id);
  await one.auth.authenticate(key);
  await create('busy');
  expect(one.auth.cached(key)?.accountId).toBe(id);
  await one.accounts.merge(master, id, { enabled: false });
  expect(one.auth.cached(key)).toBeUndefined();
});

test("past a tenant's bound, a logout ends its account's older tokens and stores no more", async () => {
  const { one, clock, create } = await twoNodes();
  const revocations = new Revocations(one.replica, one.accounts, clock, 2);
  const holder = { accountId: await create('busy'), kind: 'api_key' };
  const token = (n) => ({ id: `t${n}`, issuedAt: n, expiresAt: clock.now() + 1000 });
  const revoked = () => [1, 2, 3, 4, 5, 6].filter((n) => revocations.has(token(n), holder));
  for (const n of [2, 3]) await revocations.add(token(n), holder);
  expect(revoked()).toEqual([2, 3]);
  for (const n of [5, 4]) await revocations.add(token(n), holder);
  expect(revoked()).toEqual([1, 2, 3, 4, 5]);
  expect(revocations.has(token(1), { ...holder, kind: 'user' })).toBe(false);
  expect(one.replica.all(new Collection('revoked_tokens')).size).toBe(3);
});

test("a tenant's full waiting list for hashes does not hold up another tenant", async () => {
  const hashing = new HashQueue(new NodeResources(), { tenantOf: (id) => id });
  let finish;
  const blocked = new Promise((resolve) => (finish = resolve));
  const flood = Array.from({ length: 65 }, () => hashing.run('busy', () => blocked));
  await expect(hashing.run('busy', () => blocked)).rejects.toThrow('too many passwords');
  await expect(hashing.run('quiet', async () => 'done')).resolves.toBe('done');
  finish();
  await Promise.all(flood);
});
