import { NodeResources, silentLogger } from '#core';
import { MASTER, anEvent } from '../../../test/support/events.js';
import { TenantSubscribers } from './tenant-subscribers.js';

test('the filters of subscriptions that have closed stop running, also within an event', async () => {
  const resources = new NodeResources();
  let job;
  resources.scheduler.run = (_tenantId, steps) => void (job ??= steps);
  const subscribers = new TenantSubscribers('tenant', resources, silentLogger);
  const heard = [];
  const slow = Array.from({ length: 100 }, (_, n) => ({
    field: 'body.text',
    op: 'contains',
    value: `ab${n}`,
  }));
  const filter = { any: [...slow, { field: 'body.text', op: 'exists' }] };
  const keys = Array.from({ length: 20 }, (_, n) => `key${n}`);
  for (const key of keys) {
    const listener = () => heard.push(key);
    subscribers.add(key, { ownerId: MASTER, bindings: [{ filter }], listener });
  }
  const event = anEvent({ body: JSON.stringify({ text: 'b'.repeat(100_000) }) });
  const offer = () => {
    job = undefined;
    subscribers.offer([{ event, isDropped: false }], 100);
    return job;
  };
  const allSteps = [...offer()].length;
  expect(heard.splice(0)).toHaveLength(20);

  const steps = offer();
  for (let n = 0; n < allSteps / 40; n++) steps.next();
  for (const key of keys.slice(0, -1)) subscribers.remove(key);
  expect([...steps].length).toBeLessThan(allSteps / 5);
  expect([heard, resources.budgets.live_bytes.used]).toEqual([['key19'], 0]);
});
