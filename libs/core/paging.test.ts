import { pageOf } from './paging.js';

const keys = Array.from({ length: 1009 }, (_, n) => String(n).padStart(4, '0'));

test.each([
  ['ascending', keys],
  ['descending', keys.toReversed()],
  ['scattered', keys.map((_, n) => keys[(n * 487) % keys.length])],
])('the pages of %s items hold each once, in order', (_name, items) => {
  for (const limit of [7, 1008, 1009, Infinity]) {
    const found = [];
    let startKey;
    do {
      const page = pageOf(items, (key) => key, { limit, startKey });
      expect(page.items).toHaveLength(Math.min(limit, keys.length - found.length));
      found.push(...page.items);
      startKey = page.nextKey;
    } while (startKey);
    expect(found).toEqual(keys);
  }
});
