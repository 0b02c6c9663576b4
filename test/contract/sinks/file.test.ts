import { spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { run } from '../../support/programs.js';
import { cleanUpLater, scratchDir } from '../../support/scratch.js';
import { smallDisk } from '../../support/small-disk.js';
import { eventually } from '../../support/wait.js';
import { BODY_ONLY, manualDeadline, numbered, openSink, refusedPaths, sendOne } from './driver.js';

const read = (path: string) => fs.readFileSync(path, 'utf8');

function setUp(dataDir = scratchDir()) {
  const open = () => openSink('file', { path: 'a/b/out.log', formatter: BODY_ONLY }, { dataDir });
  return { sink: open(), open, path: join(dataDir, 'files/a/b/out.log') };
}

describe('paths', () => {
  const root = scratchDir();
  const outside = scratchDir();
  const dataDir = join(root, 'data');
  const environment = { dataDir, fileRoots: [root] };
  const refused = (path: string) =>
    refusedPaths('file', { path: path.replace('ROOT', root) }, environment);

  fs.mkdirSync(join(dataDir, 'files'), { recursive: true });
  fs.symlinkSync(outside, join(root, 'exit'));
  fs.symlinkSync(join(outside, 'new.log'), join(root, 'dangling'));
  fs.symlinkSync('../edr.db', join(dataDir, 'files', 'store'));
  fs.symlinkSync('loop', join(root, 'loop'));
  fs.symlinkSync('logs/real.log', join(root, 'alias'));

  test.each(['out.log', '..dots.log', 'ROOT/new/out.log', 'ROOT/data/files/x', 'ROOT/alias'])(
    '%j is allowed',
    (path) => expect(refused(path)).toEqual([]),
  );

  test.each([
    '../edr.db',
    'store',
    '.',
    'logs/',
    'a\nb',
    'ROOT-sibling/out.log',
    'ROOT/../out.log',
    'ROOT/exit/out.log',
    'ROOT/dangling',
    'ROOT/loop',
    'ROOT/data',
    'ROOT/data/edr.db-wal',
  ])('%j is refused', (path) => expect(refused(path)).toEqual(['path']));

  test('a link made after registration is not followed out', async () => {
    const path = join(root, 'later.log');
    const sink = openSink('file', { path }, environment);
    await sendOne(sink);
    fs.rmSync(path);
    fs.symlinkSync(join(outside, 'target'), path);
    expect((await sendOne(sink)).reason).toContain('EDR_FILE_ROOTS');
    expect(fs.readdirSync(outside)).toEqual([]);
  });

  test('a pipe is a failure, not a hang', async () => {
    await run(['mkfifo', join(root, 'pipe')]);
    const sink = openSink('file', { path: join(root, 'pipe') }, environment);
    await expect(sink.prepare!()).rejects.toThrow('not a regular file');
  });
});

test('prepare makes the file and its folders', async () => {
  const { sink, path } = setUp();
  await sink.prepare!();
  expect(read(path)).toBe('');
});

test('a torn last line does not merge with the next record', async () => {
  const { sink, open, path } = setUp();
  await sendOne(sink);
  await sink.close();
  fs.appendFileSync(path, '{"torn');
  await sendOne(open());
  expect(read(path)).toBe('{"n":1}\n{"torn\n{"n":1}\n');
});

test.each<[string, (path: string) => void]>([
  ['renamed', (path) => fs.renameSync(path, `${path}.1`)],
  ['deleted', (path) => fs.rmSync(path)],
  ['deleted with its folder', (path) => fs.rmSync(join(path, '..'), { recursive: true })],
  ['truncated', (path) => fs.truncateSync(path)],
  ['replaced', (path) => (fs.renameSync(path, `${path}.1`), fs.writeFileSync(path, ''))],
])('the next line lands at the path after the file is %s', async (_, change) => {
  const { sink, path } = setUp();
  await sendOne(sink);
  change(path);
  await sendOne(sink, { body: '{"n":2}' });
  expect(read(path)).toBe('{"n":2}\n');
});

test('reopening between writes loses nothing', async () => {
  const { sink, path } = setUp();
  const first = sendOne(sink);
  sink.reopen!();
  await Promise.all([first, sendOne(sink, { body: '{"n":2}' })]);
  expect(read(path)).toBe('{"n":1}\n{"n":2}\n');
});

test('two backends on one path write whole lines', async () => {
  const { open, path } = setUp();
  const bodies = ['a', 'b'].map((letter) => `{"text":"${letter.repeat(300_000)}"}`);
  await Promise.all(bodies.map((body) => open().send(numbered(10, { body }), manualDeadline())));
  const writers = read(path)
    .trimEnd()
    .split('\n')
    .map((line) => bodies.indexOf(line));
  expect(writers.sort().join('')).toBe('0'.repeat(10) + '1'.repeat(10));
});

// A process of its own, because a full disk may be a limit on the writer, which jest cannot bear.
const WRITER = `
  import { sinkTypes } from '#sinks';
  const options = { path: 'out.log', formatter: ${JSON.stringify(BODY_ONLY)} };
  const sink = sinkTypes.get('file').configure(options, { dataDir: process.argv[1] }).open({});
  process.on('message', async (events) => process.send(await sink.send(events, { onExpiry() {} })));
`;

test('a full disk leaves no torn line, and writing resumes when space returns', async () => {
  const disk = await smallDisk(1);
  const path = join(disk.dir, 'files/out.log');
  const writer = spawn(process.execPath, ['--input-type=module', '-e', WRITER, disk.dir], {
    cwd: import.meta.dirname,
    stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
  });
  cleanUpLater(() => writer.kill());
  async function send(events: object[]) {
    writer.send(events);
    return (await once(writer, 'message'))[0];
  }
  const events = numbered(1000, { body: `{"text":"${'x'.repeat(100)}"}` });
  await send(numbered(1));

  await disk.fill(writer.pid!);
  const failure = { result: 'failed', reason: expect.stringMatching(/ENOSPC|EFBIG/) };
  expect(await send(events)).toEqual(events.map(() => failure));
  expect(read(path)).toBe('{"n":0}\n');

  await disk.free();
  await send(events);
  expect(read(path)).toBe(`{"n":0}\n${`${events[0].body}\n`.repeat(1000)}`);
});

describe('mode', () => {
  test.each([
    ['0600', 0o000, '600'],
    ['664', 0o077, '664'],
    [undefined, 0o077, '644'],
  ])('%s covers old, rotated and compressed files under umask %i', async (mode, umask, shown) => {
    const dataDir = scratchDir();
    const folder = join(dataDir, 'files');
    fs.mkdirSync(folder);
    for (const name of ['out.log', 'out.log.0.gz']) {
      fs.writeFileSync(join(folder, name), 'old\n');
      fs.chmodSync(join(folder, name), 0o644);
    }
    const before = process.umask(umask);
    try {
      const options = { path: 'out.log', mode, rotate: { size: 1, compress: true } };
      await openSink('file', options, { dataDir }).send(numbered(2), manualDeadline());
      const names = ['out.log', 'out.log.0.gz', 'out.log.1.gz', 'out.log.2.gz'];
      await eventually(() => expect(fs.readdirSync(folder).sort()).toEqual(names));
      const modes = names.map((name) => (fs.statSync(join(folder, name)).mode & 0o777).toString(8));
      expect(modes).toEqual(Array(4).fill(shown));
    } finally {
      process.umask(before);
    }
  });

  test.each([600, '0400', '4755', 'rw-'])('%j is rejected', (mode) => {
    expect(refusedPaths('file', { path: 'out.log', mode })).toEqual(['mode']);
  });
});
