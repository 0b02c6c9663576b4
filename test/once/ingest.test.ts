import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { backend, linesOf, range, statusBecomes } from '../support/backends.js';
import { edrWith } from '../support/cli.js';
import { MASTER_KEY, startRelay, type Relay } from '../support/relay.js';
import { scratchDir } from '../support/scratch.js';

const dir = scratchDir();
let relay: Relay;
let edr: ReturnType<typeof edrWith>;
let files = 0;
let delivered = 0;

beforeAll(async () => {
  relay = await startRelay();
  edr = edrWith({ EDR_URL: relay.url, EDR_API_KEY: MASTER_KEY }, { inProcess: true });
  await relay.register(backend('in', 'file', { path: 'in.log' }));
});

function saved(content: string | Buffer) {
  const path = join(dir, `file-${files++}`);
  writeFileSync(path, content);
  return path;
}

/** The command's result, and the events that it brought to the backend. */
async function ingest(content: string | Buffer, ...flags: string[]) {
  const result = await edr.run(['ingest', saved(content), '--app', 'in', '--json', ...flags]);
  const from = delivered;
  delivered += JSON.parse(result.stdout).accepted;
  await statusBecomes(relay, 'in', { delivered });
  const lines = linesOf(join(relay.dataDir, 'files/in.log')).slice(from);
  return { ...result, lines, events: lines.map((line) => JSON.parse(line)) };
}

const TIME = '2026-01-25T15:04:05.000Z';
const BODY = `{"level":"WARN","time":"${TIME}","n":12345678901234567890,"2":"é😀 \\"],","s":"42","ok":true,"no":null}`;
const LOGFMT = `level=WARN time=${TIME} n=12345678901234567890 2="é😀 \\"]," s="42" ok=true no=`;
const EVENT = `{"Verbosity":"Warning","timestamp":"${TIME}","body": ${BODY}}`;
const VARIANTS: ((text: string) => string | Buffer)[] = [
  (text) => text,
  (text) => `\ufeff\r\n${text.replaceAll('\n', '\r\n \r\n')}`,
  (text) => text.replaceAll('\n', '\r'),
  (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  (text) => Buffer.from(text, 'utf16le').swap16(),
];

test.each([
  ['events', `${EVENT}\n${EVENT}\n`, []],
  ['a list', `[\n${EVENT},\n${EVENT}\n]`, []],
  ['wrapped records', `${BODY}\n${BODY}`, ['--wrap']],
  ['logfmt', `${LOGFMT}\n${LOGFMT}\n`, []],
])('reads the same from %s however the file was saved', async (_, text, flags) => {
  for (const variant of [...VARIANTS, gzipSync]) {
    const { code, stderr, lines, events } = await ingest(variant(text), ...flags);
    expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
    expect(lines).toEqual(Array(2).fill(expect.stringContaining(BODY)));
    expect(events).toMatchObject(Array(2).fill({ verbosity: 'warn', timestamp: TIME }));
  }
});

test('config apply reads the same however the file was saved', async () => {
  const yaml = 'default:\n  max_depth: 64\n';
  for (const variant of VARIANTS) {
    expect(await edr.ok('config', 'apply', saved(variant(yaml)), '--dry-run')).toContain(
      'max_depth: 64',
    );
  }
});

test('keeps order and characters across the chunks of a long list on one line', async () => {
  const bodies = range(2500).map((n) => ({ n, text: '😀€'.repeat(20) }));
  const { events } = await ingest(JSON.stringify(bodies), '--wrap');
  expect(events.map(({ body }) => body)).toEqual(bodies);
});

test('reads dates that can mean one moment, and numeric levels', async () => {
  const times = [
    '25/01/2026 15:04:05',
    '1/25/2026 3:04:05 PM',
    '2026/01/25 15:04:05',
    'Sun, 25 Jan 2026 15:04:05 GMT',
    'Sun Jan 25 15:04:05 UTC 2026',
    '25/Jan/2026:16:04:05 +0100',
    '20260125T150405Z',
    Date.parse(TIME) * 1000,
  ];
  const text = times.map((Time) => JSON.stringify({ Time, LEVEL: 50 })).join('\n');
  const { events } = await ingest(text, '--wrap');
  expect(events).toMatchObject(times.map(() => ({ timestamp: TIME, verbosity: 'error' })));
  const ordered = await ingest('time=01/02/2024', '--date-order', 'dmy');
  expect(ordered.events[0].timestamp).toBe('2024-02-01T00:00:00.000Z');
});

test('reads the whole of an unquoted time in logfmt', async () => {
  const times = [
    '2026-01-25 15:04:05',
    '2026-01-25 16:04:05,000 +0100 CET',
    '2026-01-25T16:04:05 +01:00',
    '1/25/2026 3:04:05 PM',
    'Sun Jan 25 15:04:05 UTC 2026',
    'Sun, 25 Jan 2026 15:04:05 GMT',
    '25/Jan/2026:16:04:05 +0100',
  ];
  const lines = times.map((time) => `time=${time} cached level=error`);
  const { events, stderr } = await ingest([...lines, 'time=2026-01-25 15:04 CST'].join('\n'));
  expect(events.map(({ timestamp, body }) => [timestamp, body])).toEqual(
    times.map((time) => [TIME, { time, cached: true, level: 'error' }]),
  );
  expect(stderr).toMatch(/^line 8: .*CST.*not a time/);
});

test('reads nested keys, syslog levels and microseconds', async () => {
  const records = [
    { t: { $date: '2026-01-25T16:04:05.000123+01:00' }, log: { level: 3 } },
    { 'T.$Date': `${Date.parse(TIME)}123`, log: { level: 'E' } },
  ];
  const { events, stderr } = await ingest(JSON.stringify(records), '--wrap', '--time-key=t.$date');
  expect(events).toMatchObject(Array(2).fill({ timestamp: TIME, verbosity: 'error' }));
  expect(stderr).toBe('');
});

test.each([
  ['a=1\nat=2026-01-25', '--time-key=at', /line 1 has no --time-key "at".*\n.*in 1 of 2 records/],
  ['a=1', '--level-key=lvel', /--level-key "lvel" matched nothing in 1 of 1 record/],
  ['{"body":{}}', '--time-key=at', /--time-key "at" was not used: it needs --wrap/],
  ['event_type=a', '--type=b', /--type was not used/],
  ['time=2026-01-02', '--date-order=dmy', /--date-order was not used/],
  ['\ufeffa=1', '--encoding=latin2', /--encoding was not used/],
])('warns of an option that matches nothing: %j with %s', async (text, flag, warning) => {
  expect(await ingest(text, flag)).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(warning),
  });
});

test('reports bad records by line while the rest go through', async () => {
  const long = (size: number) => `a=${'x'.repeat(size)}`;
  const lines = [
    'n=1',
    'time=01/02/2024',
    '',
    'a=caf\xe9',
    long(11e5),
    'a="',
    long(17e6),
    'level=8',
    'n=2',
  ];
  const { code, stderr, events } = await ingest(Buffer.from(lines.join('\n'), 'latin1'));
  expect(code).toBe(1);
  expect(events.map(({ body }) => body.n)).toEqual([1, 2]);
  expect(stderr.trim().split('\n')).toEqual(
    [
      /^line 2: .*01\/02\/2024.*--date-order/,
      /^line 4: .*--encoding/,
      /^line 5: .*max_event_bytes/,
      /^line 6: .*never closed/,
      /^line 7: is longer/,
      /^line 8: .*not a level/,
      /refused 6 records/,
    ].map((pattern) => expect.stringMatching(pattern)),
  );
});

test('reads a legacy encoding that is named', async () => {
  const { events } = await ingest(Buffer.from('a=\x80\xe9', 'latin1'), '--encoding', 'cp1252');
  expect(events[0].body).toEqual({ a: '€é' });
});

test('says that a list was cut short', async () => {
  const { code, stderr, events } = await ingest('[{"n":1},\n{"n":', '--wrap');
  expect([code, events.length]).toEqual([1, 1]);
  expect(stderr).toContain('line 2 is never closed');
});

test('reads standard input, and skips an id that was accepted before', async () => {
  const { stdout } = await edr.run(['ingest', '-'], '{"id":"a","body":{}}\n'.repeat(2));
  expect(stdout).toBe('Accepted 1 event. 1 matched no destination. Skipped 1 duplicate.\n');
});
