import { NodeResources } from '#core';
import { FakeClock } from '../../../test/support/fake-clock.js';
import { eventually } from '../../../test/support/wait.js';
import { ByteShare } from './byte-share.js';

const MIB = 1024 * 1024;

function node() {
  const clock = new FakeClock();
  const budget = new NodeResources(clock).budgets.delivery_bytes;
  const lane = (tenantId, onRoom = () => {}) =>
    new ByteShare(budget, { key: 'lane', tenantId }, clock, onRoom);
  return { budget, lane };
}

test('a stuck lane leaves room for the other lanes of its tenant', () => {
  const { lane } = node();
  const stuck = lane('a');
  while (stuck.hasRoom(MIB)) stuck.add(MIB);
  expect(stuck.held).toBe(21 * MIB);
  expect(lane('a').hasRoom(4 * MIB)).toBe(true);
});

test('lanes with large events take turns within half the budget, and small ones pass them', async () => {
  const { budget, lane } = node();
  const holding: ByteShare[] = [];
  for (let n = 0; n < 40; n++) {
    const claim = () => {
      if (!share.hasRoom(MIB)) return share.waitFor(MIB);
      share.add(MIB);
      holding.push(share);
    };
    const share = lane('a', claim);
    claim();
  }
  expect(budget.used).toBe(31 * MIB);
  expect(lane('a').hasRoom(64 * 1024)).toBe(true);
  expect(lane('b').hasRoom(4 * MIB)).toBe(true);

  for (const share of holding.splice(0)) share.add(-MIB);
  await eventually(() => expect(holding.length).toBe(9));
  expect(budget.used).toBe(9 * MIB);
});
