/**
 * Stored documents are encrypted, so megabytes of one letter do not compress. For the archive, the
 * ciphertext of each large one is cut out of the stores' files and kept as plain text with its
 * nonce. Putting it back gives the release's files byte for byte, which a digest confirms.
 */
import { createCipheriv, createHash, hkdfSync } from 'node:crypto';
import { fieldOf, itemsOf, textOf } from '../../../bench/harness/api.js';
import type { Files } from './archive.js';

const STORES = ['edr.sqlite', 'dump.rdb'];
const INDEX = 'large-documents.json';
const PREFIX = 'v1:';
const NONCE_BYTES = 12;
const HEADER_BYTES = NONCE_BYTES + 16;
const LARGE_CHARACTERS = 20_000;
const PROBE_BYTES = 24;

/** SQLite spreads a value over pages, so it lies in the file as many runs. */
type Run = [fileOffset: number, valueOffset: number, length: number];

/** `backup` is the text of a backup of those stores, where the values are easy to find. */
export function cutLargeDocuments(files: Files, backup: string): Files {
  const values = backup
    .split('"')
    .filter((text) => text.startsWith(PREFIX) && text.length > LARGE_CHARACTERS);
  const cut: Files = { ...files };
  for (const [n, value] of values.entries()) {
    cut[`document-${n}`] = toggleCipher(Buffer.from(value.slice(PREFIX.length), 'base64'), files);
  }
  const index = STORES.map((name) => {
    const file = (cut[name] = Buffer.from(fileOf(files, name)));
    const digest = digestOf(file);
    return { name, digest, runs: values.map((value) => cutRuns(file, Buffer.from(value))) };
  });
  return { ...cut, [INDEX]: Buffer.from(JSON.stringify(index)) };
}

export function restoreLargeDocuments(files: Files): Files {
  for (const store of itemsOf(JSON.parse(fileOf(files, INDEX).toString()))) {
    const name = textOf(store, 'name');
    const file = fileOf(files, name);
    for (const [n, runs] of itemsOf(fieldOf(store, 'runs')).entries()) {
      const sealed = toggleCipher(fileOf(files, `document-${n}`), files);
      const value = Buffer.from(PREFIX + sealed.toString('base64'));
      for (const run of itemsOf(runs)) {
        const [to = 0, from = 0, length = 0] = itemsOf(run).map(Number);
        value.copy(file, to, from, from + length);
      }
    }
    if (digestOf(file) !== textOf(store, 'digest')) throw new Error(`${name} is damaged`);
  }
  return files;
}

function cutRuns(file: Buffer, value: Buffer): Run[] {
  const runs: Run[] = [];
  for (let from = 0, after = 0; from + PROBE_BYTES <= value.length;) {
    const probe = value.subarray(from, from + PROBE_BYTES);
    let at = file.indexOf(probe, after);
    if (at < 0) at = file.indexOf(probe);
    let length = PROBE_BYTES;
    if (at >= 0) {
      while (from + length < value.length && file[at + length] === value[from + length]) length++;
      after = at + length;
      file.fill(0, at, after);
      runs.push([at, from, length]);
    }
    from += length;
  }
  return runs;
}

/** GCM is a stream cipher, so one operation both decrypts and encrypts. */
function toggleCipher(bytes: Buffer, files: Files): Buffer {
  const secretKey = fileOf(files, 'secret_key').toString().trim();
  const key = Buffer.from(hkdfSync('sha256', secretKey, 'edr-relay', 'documents', 32));
  const cipher = createCipheriv('aes-256-gcm', key, bytes.subarray(0, NONCE_BYTES));
  return Buffer.concat([
    bytes.subarray(0, HEADER_BYTES),
    cipher.update(bytes.subarray(HEADER_BYTES)),
  ]);
}

function fileOf(files: Files, name: string): Buffer {
  const file = files[name];
  if (!file) throw new Error(`the fixture has no ${name}`);
  return file;
}

function digestOf(bytes: Buffer): string {
  return createHash('sha256').update(bytes).digest('hex');
}
