import { Sealer, WrongSecretKey, deriveKey } from './sealer.js';

const KEY = 'k'.repeat(32);
const sealer = new Sealer(KEY);

test.each(['', 'a secret', '😀\u0000\u2028'])('%j opens as it was sealed', (text) => {
  expect(new Sealer(KEY).open(sealer.seal(text, 'here'), 'here')).toBe(text);
});

test('a sealed text hides its content, and differs each time', () => {
  const sealed = sealer.seal('a secret', 'here');
  expect(Buffer.from(sealed.slice(3), 'base64').includes('a secret')).toBe(false);
  expect(sealer.seal('a secret', 'here')).not.toBe(sealed);
});

test('it does not open with another key, at another place, or when damaged', () => {
  const sealed = sealer.seal('a secret', 'here');
  expect(() => new Sealer('x'.repeat(32)).open(sealed, 'here')).toThrow(WrongSecretKey);
  expect(() => sealer.open(sealed, 'there')).toThrow(WrongSecretKey);
  expect(() => sealer.open(sealed.slice(0, -4), 'here')).toThrow(WrongSecretKey);
});

test('each purpose has a key of its own', () => {
  expect(deriveKey(KEY, 'tokens')).toEqual(deriveKey(KEY, 'tokens'));
  expect(deriveKey(KEY, 'tokens')).not.toEqual(deriveKey(KEY, 'documents'));
});
