import { Arrivals, balance } from './books.js';

const DRAINED = { matched: 3, delivered: 3, pending: 0, dead: 0, discarded: 0 };

function balanceOf(arrived, more = {}) {
  const arrivals = new Arrivals();
  for (const n of arrived) arrivals.add(n);
  const acknowledged = new Set([1, 2, 3]);
  return balance({ name: 'lane', acknowledged, arrivals, status: DRAINED, ...more });
}

test('repeats are counted and are no problem', () => {
  expect(balanceOf([1, 2, 1, 3, 2], { sequence: new Set([1, 2, 3]) })).toMatchObject({
    acknowledged: 3,
    delivered: 3,
    repeated: 2,
    lost: 0,
    problems: [],
  });
});

test('an event that never arrived is lost, whatever the status says', () => {
  expect(balanceOf([1, 3, 3])).toMatchObject({
    delivered: 2,
    lost: 1,
    problems: ['lane: 1 lost, such as 2'],
  });
});

test.each([
  ['never acknowledged', [1, 2, 3, 4], {}],
  ['after a later one', [1, 3, 2], { sequence: new Set([1, 2, 3]) }],
  ['unbalanced', [1, 2, 3], { status: { ...DRAINED, dead: 1 } }],
  ['not drained', [1, 2, 3], { status: { ...DRAINED, delivered: 2, pending: 1 } }],
  ['matched 4 of 3', [1, 2, 3], { status: { ...DRAINED, matched: 4, delivered: 4 } }],
  ['could not be read', [1, 2, 3], { status: undefined }],
])('the books say "%s"', (problem, arrived, more) => {
  expect(balanceOf(arrived, more).problems).toEqual([expect.stringContaining(problem)]);
});
