import fc from 'fast-check';
import { conditionsOf, filterOf } from './conditions.js';

test('a filter that is shown as rows is saved as it was', () => {
  const value = fc.oneof(fc.jsonValue(), fc.constantFrom('60', 'true', '"a"', '', ' a', 'a\nb'));
  const part = fc.record({
    field: fc.constantFrom('body.a', 'app_name'),
    op: fc.constantFrom('=', '>', 'in'),
    value,
  });
  const parts = fc.array(part, { minLength: 2 });
  const filter = fc.oneof(part, fc.record({ all: parts }), fc.record({ any: parts }));
  const survives = fc.property(filter, (given) => {
    const stored = JSON.parse(JSON.stringify(given));
    expect(JSON.stringify(filterOf(conditionsOf(stored)))).toBe(JSON.stringify(stored));
  });
  fc.assert(survives, { seed: 9, numRuns: 200 });
});

test.each([
  [false],
  [{ any: [] }],
  [{ not: { field: 'body.a', value: 1 } }],
  [{ field: ['body', 'a.b'], value: 1 }],
  [{ all: [{ any: [true] }] }],
])('rows do not pretend to show %j', (filter) => expect(conditionsOf(filter)).toBeUndefined());
