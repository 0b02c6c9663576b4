import { silentLogger, systemClock } from '#core';
import { openSqliteStore } from '#store';
import { FakeClock } from '../../../test/support/fake-clock.js';
import { cleanUpLater, scratchDir } from '../../../test/support/scratch.js';
import { AuditLog } from './audit-log.js';

const accounts = { masterId: 'top', ancestors: () => [], tenantSize: () => 64 };
const actionOf = (account_id, after) => {
  const differences = [{ path: 'name', change: 'added' as const, after }];
  const changes = [{ type: 'webhook', id: 'w', action: 'edited' as const, differences }];
  return { account_id, actor: { kind: 'api_key', account_id }, changes };
};

test('each list is capped, sub-accounts share their bytes, and an entry is measured in bytes', async () => {
  const appended = [];
  const history = { append: async (...call) => void appended.push(call) };
  const log = new AuditLog(history as never, accounts, systemClock);
  await log.append(actionOf('sub', '€'.repeat(20_000)), ['top', 'tenant']);
  expect(appended.map(([name, , entries, bytes]) => [name, entries, bytes / 2 ** 20])).toEqual([
    ['audit:subtree:top', 100_000, 128],
    ['audit:subtree:tenant', 10_000, 8],
    ['audit:subtree:sub', 10_000, 0.5],
    ['audit:own:sub', 10_000, 0.5],
  ]);
  expect(JSON.parse(appended[0][1][0]).truncated).toBe(true);
});

test("a busy tenant's entries overflow into a second list, and the operator reads both as one", async () => {
  const base = { dataDir: scratchDir(), clock: systemClock, logger: silentLogger };
  const store = await openSqliteStore(base);
  cleanUpLater(() => store.close());
  const clock = new FakeClock();
  const log = new AuditLog(store.history, accounts, clock);
  const written = Array.from({ length: 60 }, (_, at) => (at % 10 === 5 ? 'quiet' : 'busy'));
  for (const tenant of written) {
    await log.append(actionOf(tenant, 'x'.repeat(30_000)), ['top']);
    await clock.advance(1);
  }
  const { items } = await store.history.read('audit:overflow', { limit: 100 });
  expect(items.map(({ text }) => JSON.parse(text).account_id)).toEqual(Array(20).fill('busy'));

  for (const limit of [7, 1000]) {
    const pages = [];
    let startKey;
    do {
      const page = await log.list('top', 'top', { limit, startKey }, { includeDescendants: true });
      pages.push(page.items.map(({ account_id }) => account_id));
      startKey = page.nextKey;
    } while (startKey);
    expect(pages.flat().reverse()).toEqual(written);
    expect(pages).toHaveLength(limit === 7 ? 9 : 2);
  }
});
