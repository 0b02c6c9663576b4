import { PassThrough, Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { gzipSync } from 'node:zlib';
import { InvalidData, TooLarge } from '#core';
import { readRequestBody } from './request-body.js';

const MIB = 1024 * 1024;
const text = Buffer.from('{"body":{"name":"Zoë"}}');
const zipped = gzipSync(text);
const inPieces = (bytes) => Readable.from([bytes.subarray(0, 1), bytes.subarray(1)]);

test.each([
  ['plain bytes', text, 'identity'],
  ['gzip', zipped, ' GZIP'],
  ['gzip with no header', zipped, undefined],
])('reads %s', async (_name, bytes, contentEncoding) => {
  expect(await readRequestBody({ stream: inPieces(bytes), contentEncoding }, 100)).toEqual(text);
});

test.each([
  ['what is not gzip', text, 'gzip', 'is not valid gzip'],
  ['gzip that is cut', zipped.subarray(0, -4), 'gzip', 'is not valid gzip'],
  ['gzip with more after it', Buffer.concat([zipped, text]), 'gzip', 'is not valid gzip'],
  ['another encoding', text, 'br', 'Content-Encoding: must be gzip'],
])('refuses %s', async (_name, bytes, contentEncoding, message) => {
  const reading = readRequestBody({ stream: inPieces(bytes), contentEncoding }, 100);
  await expect(reading).rejects.toThrow(InvalidData);
  await expect(reading).rejects.toThrow(message);
});

test('stops inflating a gzip bomb at the limit', async () => {
  const bomb = Buffer.concat(Array(500).fill(gzipSync(Buffer.alloc(MIB))));
  let kept = 0;
  const reading = readRequestBody({ stream: inPieces(bomb) }, MIB, (bytes) => void (kept += bytes));
  await expect(reading).rejects.toThrow(TooLarge);
  expect(kept).toBeLessThanOrEqual(bomb.length + MIB);
});

test.each([undefined, 1000])('refuses too much before its end, and drains it', async (length) => {
  const stream = new PassThrough();
  stream.write(length ? '' : text);
  await expect(readRequestBody({ stream, contentLength: length }, 10)).rejects.toThrow(TooLarge);
  await finished(stream.end(Buffer.alloc(MIB)));
});

test('refuses a request whose connection closes', async () => {
  const stream = new PassThrough();
  const reading = readRequestBody({ stream }, 100);
  stream.write(text);
  stream.destroy();
  await expect(reading).rejects.toThrow('was cut short');
  await expect(readRequestBody({ stream }, 100)).rejects.toThrow('was cut short');
});
