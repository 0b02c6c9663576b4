import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { gunzipSync, gzipSync } from 'node:zlib';
import { anEvent } from '../../../test/support/events.js';
import type { StoreRecord } from '../ports/transfer.js';
import { writeBackup } from './file.js';
import { BackupReader } from './reader.js';

const ORIGIN = { createdAt: 1, store: 'sqlite', relayVersion: '1.0.0' };
const body = '{"2":12345678901234567890,"1":"é😀\u2028\\n\\ud800","x":1.50}';
const RECORDS: StoreRecord[] = [
  { type: 'revision', revision: 3 },
  { type: 'event', ref: '1', acceptedAt: 5, event: anEvent({ body }) },
  { type: 'lane', name: 'a', delivered: 0, discarded: 0 },
  { type: 'delivery', lane: 'a', event: '1', queuedAt: 5 },
];
const file = await buffer(writeBackup(Readable.from([RECORDS]), ORIGIN));
const text = gunzipSync(file).toString();

async function read(content: Buffer | string) {
  const bytes = [...Buffer.from(content)].map((byte) => Buffer.of(byte));
  const records: StoreRecord[] = [];
  for await (const batch of new BackupReader(Readable.from(bytes)).records())
    records.push(...batch);
  return records;
}

test.each([
  ['as written', file],
  ['unpacked', text],
  ['with a byte-order mark, CRLF and blank lines', `\ufeff${text.replaceAll('\n', '\r\n\r\n')}`],
  ['with no last line end', text.trimEnd()],
])('a backup reads back exactly, %s', async (_, content) => {
  expect(await read(content)).toEqual(RECORDS);
});

test.each([
  ['empty', '', /not a file that/],
  ['of another kind', gzipSync('{"a":1}\n'), /not a file that/],
  ['newer', text.replace('"version":1', '"version":2'), /format 2.*upgrade/],
  ['cut in the middle', file.subarray(0, file.length / 2), /cut short/],
  ['without its last byte', file.subarray(0, -1), /cut short/],
  ['without its trailer', text.replace(/.*\n$/, ''), /cut short/],
  ['cut within a line', text.slice(0, 200), /cut short/],
  ['changed', text.replace('1.50', '1.51'), /checksum/],
  ['changed while packed', Buffer.from(file).fill(7, 60, 64), /damaged|not a file/],
  ['holding a wrong value', text.replace('"queuedAt":5', '"queuedAt":"5"'), /line 5: queuedAt/],
  ['followed by another', text + text, /after its end/],
])('a file that is %s is refused', async (_, content, message) => {
  await expect(read(content)).rejects.toThrow(message);
});

test('a store that fails midway fails the file', async () => {
  async function* failing() {
    yield RECORDS;
    await Promise.reject(new Error('gone'));
  }
  await expect(buffer(writeBackup(failing(), ORIGIN))).rejects.toThrow('gone');
});
