import { eventually } from '../../../test/support/wait.js';
import { FairScheduler } from '#core';
import { Traffic } from './traffic.js';

test('a tenant with one lane gets as many starts as a tenant with a thousand', async () => {
  const traffic = new Traffic(new FairScheduler());
  const starts: string[] = [];
  const lane = (tenantId, count) => {
    const advance = () => {
      for (; count > 0 && traffic.mayStart(tenantId, 1, advance); count--) starts.push(tenantId);
    };
    advance();
  };
  for (let n = 0; n < 1000; n++) lane('many', 1);
  lane('one', 320);
  await eventually(() => expect(starts.length).toBe(1320));
  expect(starts.lastIndexOf('one')).toBeLessThan(64 + 2 * 320);
});

test('a costly start uses up a turn of the event loop', () => {
  const traffic = new Traffic(new FairScheduler());
  expect(traffic.mayStart('a', 100, () => {})).toBe(true);
  expect(traffic.mayStart('a', 1, () => {})).toBe(false);
});
