import { sortableId, type EdrEvent } from '#core';

export const MASTER = 'a'.repeat(32);

export function anEvent(fields: Partial<EdrEvent> = {}): EdrEvent {
  const uid = sortableId(Date.now());
  return {
    id: uid,
    uid,
    appName: 'calls',
    severity: 'ok',
    verbosity: 'info',
    accountId: MASTER,
    accountTree: [],
    publisherId: MASTER,
    node: 'edr@test',
    timestamp: Date.UTC(2026, 0, 2, 3, 4, 5, 678),
    body: '{"n":1}',
    ...fields,
  };
}
