import fc from 'fast-check';
import { indentJson, itemTexts } from './json-text.js';

const seeded = { seed: 2, numRuns: 200 };

test('JSON is laid out as JSON.stringify would', () => {
  const agrees = fc.property(fc.jsonValue(), (value) => {
    expect(indentJson(JSON.stringify(value)).join('\n')).toBe(JSON.stringify(value, null, 2));
  });
  fc.assert(agrees, seeded);
});

test('laying out keeps digits and key order', () => {
  expect(indentJson('{"10":7615917337495251231,"2":1.10}')).toEqual([
    '{',
    '  "10": 7615917337495251231,',
    '  "2": 1.10',
    '}',
  ]);
});

test('the items of an answer are found wherever its data stands', () => {
  const found = fc.property(fc.array(fc.jsonValue()), (data) => {
    const answer = JSON.stringify({ before: { data: [1] }, data, status: 'data', after: [2] });
    expect(itemTexts(answer)).toEqual(data.map((item) => JSON.stringify(item)));
  });
  fc.assert(found, seeded);
});
