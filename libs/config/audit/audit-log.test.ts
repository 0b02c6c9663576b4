import { systemClock } from '#core';
import { AuditLog } from './audit-log.js';

test('each list is capped by entries and by bytes, and an entry is measured in bytes', async () => {
  const appended = [];
  const history = { append: async (...call) => void appended.push(call) };
  const log = new AuditLog(history as never, { masterId: 'top' } as never, systemClock);
  const differences = [{ path: 'name', change: 'added' as const, after: '€'.repeat(20_000) }];
  const changes = [{ type: 'webhook', id: 'w', action: 'edited' as const, differences }];
  await log.append({ account_id: 'tenant', actor: { kind: 'api_key' }, changes }, ['top']);
  expect(appended.map(([, , entries, bytes]) => [entries, bytes / 2 ** 20])).toEqual([
    [100_000, 128],
    [10_000, 8],
    [10_000, 8],
  ]);
  expect(JSON.parse(appended[0][1][0]).truncated).toBe(true);
});
