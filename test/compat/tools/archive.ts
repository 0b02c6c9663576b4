/** A fixture is one Brotli file: a line of JSON that lists its files, then their bytes. */
import { readFileSync, writeFileSync } from 'node:fs';
import { brotliCompressSync, brotliDecompressSync, constants } from 'node:zlib';
import { entriesOf } from '../../../bench/harness/api.js';

export type Files = Record<string, Buffer>;

export function writeArchive(path: string, files: Files): void {
  const sizes = Object.entries(files).map(([name, bytes]) => [name, bytes.length]);
  const index = Buffer.from(`${JSON.stringify(Object.fromEntries(sizes))}\n`);
  const params = { [constants.BROTLI_PARAM_QUALITY]: 9, [constants.BROTLI_PARAM_LGWIN]: 24 };
  const bytes = Buffer.concat([index, ...Object.values(files)]);
  writeFileSync(path, brotliCompressSync(bytes, { params }));
}

export function readArchive(path: string | URL): Files {
  const bytes = brotliDecompressSync(readFileSync(path));
  let offset = bytes.indexOf('\n') + 1;
  const files: Files = {};
  for (const [name, size] of entriesOf(JSON.parse(bytes.toString('utf8', 0, offset)))) {
    files[name] = bytes.subarray(offset, (offset += Number(size)));
  }
  return files;
}
