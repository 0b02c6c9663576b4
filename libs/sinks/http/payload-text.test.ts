import fc from 'fast-check';
import { TextTooLong, runToEnd } from '#core';
import { dataAdder } from './custom-data.js';
import { formData } from './form-data.js';

const text = fc.string({ unit: 'binary' });

test.each([
  ['{}', ''],
  ['{"a":{"b":{"c":1}},"l":[1,2],"z":true}', 'a[b][c]=1&l[]=1&l[]=2&z=true'],
  ['{"l":[{"a":1,"b":[2]},[3]]}', 'l[][a]=1&l[][b][]=2&l[][]=3'],
  ['{"9":7615917337495251231,"1":1.10,"e":1E+2}', '9=7615917337495251231&1=1.10&e=1E%2B2'],
  ['{"n":null,"s":"null","o":{},"l":[],"":{"":":"}}', 'n=&s=null&[]=%3A'],
  ['{"a[b]":"x&y=\\u00e9 \\n\\ud800"}', 'a%5Bb%5D=x%26y%3D%C3%A9+%0A%EF%BF%BD'],
])('%s as form data is %s', (json, form) => {
  expect(runToEnd(formData(json, Infinity))).toBe(form);
});

test('any keys and values read back from a query that a URL parser leaves alone', () => {
  const survives = fc.property(fc.dictionary(text, text, { minKeys: 1 }), (fields) => {
    const form = runToEnd(formData(JSON.stringify(fields), Infinity));
    const url = new URL(`http://hooks.test/?${form}`);
    expect(url.search).toBe(`?${form}`);
    expect([...url.searchParams]).toEqual(Object.entries(fields));
  });
  fc.assert(survives, { seed: 1 });
});

test('form data stops at its limit, however much the nesting would multiply', () => {
  const json = JSON.stringify({ ['k'.repeat(400_000)]: Array(200_000).fill(1) });
  expect(() => runToEnd(formData(json, 1 << 24))).toThrow(TextTooLong);
});

test.each([
  ['{}', '{"k":2}'],
  ['{"9":1.10,"1":{"k":0}}', '{"9":1.10,"1":{"k":0},"k":2}'],
  ['{"k":[1,{"a":","}],"b":"k","\\u006b":0}', '{"b":"k","k":2}'],
])('custom data turns %s into %s', (json, merged) => {
  expect(runToEnd(dataAdder({ k: 2 })(json))).toBe(merged);
});

test('custom data wins over any body', () => {
  const object = fc.dictionary(fc.constantFrom('a', 'b', '"', ',', ''), fc.jsonValue());
  const wins = fc.property(object, object, (body, data) => {
    fc.pre(Object.keys(data).length > 0);
    const merged = runToEnd(dataAdder(data)(JSON.stringify(body)));
    expect(JSON.parse(merged)).toEqual(JSON.parse(JSON.stringify({ ...body, ...data })));
  });
  fc.assert(wins, { seed: 1 });
});
