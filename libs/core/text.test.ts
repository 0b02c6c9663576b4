import { decodeText } from './text.js';

const text = '{"name":"Zoë 😀"}\r\n';
const little = (value: string) => Buffer.from(value, 'utf16le');
const big = (value: string) => little(value).swap16();

test.each([
  ['UTF-8', Buffer.from(text)],
  ['UTF-8 with a mark', Buffer.from(`\ufeff${text}`)],
  ['UTF-16 LE with a mark', little(`\ufeff${text}`)],
  ['UTF-16 BE with a mark', big(`\ufeff${text}`)],
  ['UTF-16 LE without a mark', little(text)],
  ['UTF-16 BE without a mark', big(text)],
])('reads %s and leaves the bytes alone', (_name, bytes) => {
  const before = Buffer.from(bytes);
  expect(decodeText(bytes)).toBe(text);
  expect(bytes).toEqual(before);
});

test('reads nothing, and a view into a larger buffer', () => {
  expect(decodeText(new Uint8Array())).toBe('');
  expect(decodeText(new TextEncoder().encode('abcd').subarray(1, 3))).toBe('bc');
});

test.each([
  ['Latin-1', Buffer.from('{\n\n"a":"é"\n}', 'latin1'), 'not valid UTF-8 on line 3'],
  ['a cut UTF-8 character', Buffer.from('a😀').subarray(0, 4), 'not valid UTF-8 on line 1'],
  ['an encoded surrogate', Buffer.from([0x61, 0xed, 0xa0, 0x80]), 'not valid UTF-8'],
  ['half a surrogate pair', little('\ufeff{\n\ud800}'), 'not valid UTF-16 on line 2'],
  ['cut UTF-16', little('\ufeff{}').subarray(0, 5), 'half a character'],
  ['UTF-32 LE', Buffer.from([0xff, 0xfe, 0, 0, 0x7b, 0, 0, 0]), 'UTF-32'],
  ['UTF-32 BE', Buffer.from([0, 0, 0, 0x7b]), 'UTF-32'],
])('refuses %s', (_name, bytes, message) => {
  expect(() => decodeText(bytes)).toThrow(message);
});
