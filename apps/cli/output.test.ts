import fc from 'fast-check';
import { jsonLines, printable, table } from './output.js';

test('escapes, line breaks and direction marks are shown, not obeyed', () => {
  expect(printable('a\x1b[2J\r\n\x9b\u2028\u202e\ud800 é😀')).toBe(
    'a\\u001b[2J\\r\\n\\u009b\\u2028\\u202e\\ud800 é😀',
  );
});

test('printed JSON reads back as the same value', () => {
  const readsBack = fc.property(fc.string({ unit: 'binary' }), (text) => {
    const value = { text: `${text}\x7f\u2028\u202e` };
    expect(JSON.parse(jsonLines(value).map(printable).join('\n'))).toEqual(value);
  });
  fc.assert(readsBack, { seed: 2 });
});

test('a table has one aligned row for each item, whatever its cells hold', () => {
  const items = [{ name: 'a\nb', n: 0 }, { name: '日本', n: 12 }, { name: 'e\u0301' }];
  expect(table(items, { NAME: (item) => item.name, N: (item) => item.n }, 'none')).toEqual([
    'NAME  N',
    'a\\nb  0',
    '日本  12',
    'e\u0301     -',
  ]);
});
