import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { anEvent } from '../../../test/support/events.js';
import { FakeClock } from '../../../test/support/fake-clock.js';
import { scratchDir } from '../../../test/support/scratch.js';
import { eventually } from '../../../test/support/wait.js';
import { fileType } from './file-type.js';

function setUp(rotate: object, existing: Record<string, string> = {}) {
  const dataDir = scratchDir();
  const dir = join(dataDir, 'files');
  mkdirSync(dir);
  for (const [name, text] of Object.entries(existing)) writeFileSync(join(dir, name), text);
  const clock = new FakeClock();
  const formatter = { type: 'json', options: { include_metadata: false } };
  const output = fileType.configure({ path: 'a', rotate, formatter }, {
    dataDir,
    fileRoots: [],
    clock,
    logger: console,
  } as never);
  /** Each record takes 8 bytes if its number has one digit. */
  async function write(...numbers: number[]) {
    const sink = output.open({ connectTimeoutMs: 1 });
    const events = numbers.map((n) => anEvent({ body: JSON.stringify({ n }) }));
    const outcomes = await sink.send(events, { onExpiry() {} });
    await sink.close();
    return outcomes.map(({ result }) => result);
  }
  function read(name: string) {
    const bytes = readFileSync(join(dir, name));
    return String(name.endsWith('.gz') ? gunzipSync(bytes) : bytes).replace(/\D/g, '');
  }
  const files = () => Object.fromEntries(readdirSync(dir).map((name) => [name, read(name)]));
  return { dir, clock, write, files };
}

test.each([
  [
    { size: 16, count: 2 },
    { a: '7', 'a.0': '56', 'a.1': '34' },
  ],
  [
    { size: 3, count: 1 },
    { a: '7', 'a.0': '6' },
  ],
  [{ size: 39, count: 0 }, { a: '567' }],
])('%j splits a batch between records', async (rotate, expected) => {
  const { write, files } = setUp(rotate);
  await write(1, 2, 3, 4, 5, 6, 7);
  expect(files()).toEqual(expected);
});

test('dates that passed while the sink was closed rotate once, before the next line', async () => {
  const { write, files, clock } = setUp({ date: '$H00' });
  await write(1);
  await write(2);
  clock.advance(5 * 3_600_000);
  await write(3);
  await write(4);
  expect(files()).toEqual({ a: '34', 'a.0': '12' });
});

test.each([
  { a: '3\n', 'a.0': '2', 'a.1': '1' },
  { a: '3\n', 'a.0': '2', 'a.2': '1' },
  { a: '3\n', 'a.1': '2', 'a.2': '1' },
  { 'a.0': '3', 'a.1': '2', 'a.2': '1' },
  { a: '3\n', 'a.0': '2', 'a.0.gz': '', 'a.1': '1', '.a.packing': 'torn' },
])('what a crash left as %j is finished with no loss', async (left) => {
  const { write, files } = setUp({ size: 8, count: 3, compress: true }, left as never);
  await write(4);
  await eventually(
    () => expect(files()).toEqual({ a: '4', 'a.0.gz': '3', 'a.1.gz': '2', 'a.2.gz': '1' }),
    3000,
  );
});

test('links at rotated names are neither written nor read through', async () => {
  const { write, files, dir } = setUp({ size: 8, compress: true }, { other: '9' });
  for (const name of ['a.0', '.a.packing']) symlinkSync('other', join(dir, name));
  await write(1, 2);
  await eventually(
    () => expect(files()).toEqual({ a: '2', 'a.0.gz': '1', 'a.1': '9', other: '9' }),
    3000,
  );
});

test('a rotation that fails leaves the lines before it delivered', async () => {
  const { write, dir } = setUp({ size: 8 });
  mkdirSync(join(dir, 'a.0'));
  expect(await write(1, 2)).toEqual(['delivered', 'failed']);
});

test('two backends on one path keep every line once', async () => {
  const { write, files } = setUp({ size: 16, count: 9, compress: true });
  await Promise.all([write(1, 2, 3), write(4, 5, 6), write(7, 8)]);
  await eventually(() => {
    expect(Object.keys(files()).sort()).toEqual(['a', 'a.0.gz', 'a.1.gz', 'a.2.gz']);
    expect([...Object.values(files()).join('')].sort().join('')).toBe('12345678');
  }, 3000);
});
