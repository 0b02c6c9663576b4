import fc from 'fast-check';
import { InvalidData, TooLarge } from '../errors.js';
import { readPublishRequest } from './publish-request.js';

const LIMITS = { max_event_bytes: 1024 * 1024, max_batch_events: 10_000, max_depth: 512 };
const NDJSON = 'application/x-ndjson; charset=utf-8';
const read = (text, type?, limits = {}) => readPublishRequest(text, { ...LIMITS, ...limits }, type);
const readOne = (fields) => read(JSON.stringify({ body: {}, ...fields })).inputs[0];
const [A, B] = ['{"body":{"n":1}}', '{"body":{"n":2}}'];

test.each([
  ['a bare event', A, undefined, 1, false],
  ['an envelope', `{"verb":"PUT","data":${A},"auth_token":"t"}`, 'text/plain', 1, false],
  ['a list', `[${A},\r\n${B}]\n`, undefined, 2, true],
  ['a list of one', `{"data":[${A}]}`, undefined, 1, true],
  ['an empty list', '{"data":[]}', undefined, 0, true],
  ['lines', `\r\n${A}\r\n\r\n \n${B}\r\n`, NDJSON, 2, true],
  ['lines sent as JSON', `${A}\n${B}`, 'application/json', 2, true],
  ['joined files', `${A}\n\ufeff${B}`, NDJSON, 2, true],
  ['one line', `${A}\n`, NDJSON, 1, true],
  ['a list sent as lines', `[${A},${B}]`, NDJSON, 2, true],
])('reads %s', (_name, text, type, count, isBatch) => {
  const request = read(text, type);
  expect(request.isBatch).toBe(isBatch);
  expect(request.inputs.map(({ body }) => body)).toEqual(['{"n":1}', '{"n":2}'].slice(0, count));
});

test('reads both spellings, with null as absent and the fields of Kazoo ignored', () => {
  const ignored = { 'Event-Category': 'edr', 'Event-Name': 'event', 'Msg-ID': 1, 'Server-ID': '' };
  const kazoo = { Body: { a: 1 }, 'App-Name': 'a\n\u001b[0m', Severity: 'WARN', ID: 'é 1' };
  const server = { 'Account-Tree': ['x'], publisher_id: 'x' };
  const input = readOne({
    ...ignored,
    ...kazoo,
    ...server,
    body: null,
    node: null,
    verbosity: 'Alert',
  });
  expect(input).toEqual({
    id: 'é 1',
    appName: 'a\n\u001b[0m',
    severity: 'warning',
    verbosity: 'fatal',
    body: '{"a":1}',
  });
  expect(readOne({})).toMatchObject({ appName: 'unknown', severity: 'ok', verbosity: 'info' });
});

test.each([
  [{ timestamp: '2026-01-02T03:04:05.678999Z' }, 678],
  [{ timestamp: '2026-01-02 03:04:05' }, 0],
  [{ timestamp: '2026-01-01t22:34:05.6-04:30' }, 600],
  [{ timestamp: 1767323045 }, 0],
  [{ timestamp: '1767323045.678' }, 678],
  [{ timestamp: 1767323045678 }, 678],
  [{ timestamp: 63934542245 }, 0],
  [{ 'Gregorian-Time': 63934542245 }, 0],
  [{ timestamp: 1767323045678, gregorian_time: 63934542245 }, 678],
])('reads the time of %j', (fields, ms) => {
  expect(readOne(fields).timestamp).toBe(Date.UTC(2026, 0, 2, 3, 4, 5, ms));
});

test.each([
  [' \n', 'data: is empty'],
  ['hello', 'data: is not valid JSON'],
  ['5', 'data: must be an event'],
  ['{"data":null}', 'data: must be an event'],
  ['{}', 'body: is required'],
  ['{"Body":[]}', 'Body: must be a JSON object'],
  ['{"body":{},"Body":{}}', 'body: is given in both spellings'],
  ['{"body":{},"user":1}', 'user: is not a field of an event; data belongs in body'],
  ['{"body":{},"__proto__":{}}', '__proto__: is not a field'],
  ['[{"body":{},"data":{}}]', '0.data: is not a field'],
  [`{"data":${A},"severity":"ok"}`, 'severity: cannot stand beside data'],
  [`[${A},{"body":{},"Severity":"x"}]`, '1.Severity: must be one of ok, warning, critical'],
  [`[${A},[]]`, '1: must be an event'],
  [`[${A},{"body":{"a":01}}]`, '1: is not valid JSON'],
  [`${A}\n\n{"body":{},"verbosity":3}`, 'line 3.verbosity: must be one of trace'],
  [`${A}\n{"body":{"a":1}\n${B}`, 'line 2: is not valid JSON'],
  [`{"data":${A}}}`, 'expected a value at line 1, column 26'],
  ['{"body":{"a":"b', 'expected a closing quote'],
  ['{"body":{},"id":"a\\nb"}', 'id: must be text of 1 to 128 printable'],
  [`{"body":{},"id":"${'a'.repeat(129)}"}`, 'id: must be text of 1 to 128'],
  ['{"body":{},"app_name":"\\ud800"}', 'well-formed Unicode'],
  ['{"body":{},"timestamp":"2026-02-30T00:00:00Z"}', 'timestamp: must be a time'],
  ['{"body":{},"timestamp":"2026-01-02T25:00:00Z"}', 'timestamp: must be a time'],
  ['{"body":{},"timestamp":1e400}', 'timestamp: must be a time'],
  ['{"body":{},"timestamp":1767323045678000}', 'timestamp: must be a time'],
])('refuses %j', (text, message) => {
  expect(() => read(text)).toThrow(InvalidData);
  expect(() => read(text)).toThrow(message);
});

describe('limits', () => {
  const forms = (event) => [event, `{"data":[${event}]}`, `${A}\n${event}`];
  const nested = (depth) => `{"body":{"a":${'['.repeat(depth - 1)}${']'.repeat(depth - 1)}}}`;

  test('depth counts from the body in every form', () => {
    for (const text of forms(nested(512))) expect(read(text).inputs).not.toEqual([]);
    for (const text of [...forms(nested(513)), '['.repeat(100_000), '{"data":'.repeat(100_000)]) {
      expect(() => read(text)).toThrow('(max_depth)');
    }
  });

  test('the size of an event is its bytes without whitespace', () => {
    for (const text of forms('{ "body": { "a": "😀 é" } }')) {
      expect(read(text, '', { max_event_bytes: 24 }).inputs).not.toEqual([]);
      expect(() => read(text, '', { max_event_bytes: 23 })).toThrow(TooLarge);
    }
  });

  test('a batch has a most', () => {
    for (const text of [`[${A},${B}]`, `${A}\n${B}`]) {
      expect(read(text, '', { max_batch_events: 2 }).inputs).toHaveLength(2);
      expect(() => read(text, '', { max_batch_events: 1 })).toThrow(TooLarge);
    }
  });
});

describe('bodies', () => {
  const pieces = [
    '\\"',
    '\\\\',
    '\\/',
    '\\u0000',
    '\\ud800',
    '\\n',
    '😀',
    '\u2028',
    ' ',
    ...'{}[]:,a',
  ];
  const string = fc.oneof(
    fc.array(fc.constantFrom(...pieces), { maxLength: 6 }).map((parts) => `"${parts.join('')}"`),
    fc.constantFrom('"10"', '"2"', '"__proto__"', '"body"', '"data"'),
  );
  const number = fc.stringMatching(/^-?(0|[1-9]\d{0,25})(\.\d{1,20})?([eE][+-]?\d{1,3})?$/);
  const joined = (open, parts, close) => [
    open,
    ...parts.flatMap((p) => [',', ...p]).slice(1),
    close,
  ];
  const { object } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 4 },
      fc.oneof(string, number, fc.constantFrom('true', 'false', 'null')).map((token) => [token]),
      fc.array(tie('value'), { maxLength: 4 }).map((items) => joined('[', items, ']')),
      tie('object'),
    ),
    object: fc.array(fc.tuple(string, tie('value')), { maxLength: 4 }).map((members) =>
      joined(
        '{',
        members.map(([key, value]) => [key, ':', ...value]),
        '}',
      ),
    ),
  }));
  const gaps = fc.array(fc.constantFrom('', '', ' ', '\t', '\r\n  '), { minLength: 1 });
  const key = fc.constantFrom('"body"', '"Body"', '"b\\u006fdy"');
  const form = fc.constantFrom(
    (event) => event,
    (event) => ['{', '"data"', ':', A, ',', '"d\\u0061ta"', ':', ...event, '}'],
    (event) => ['{', '"data"', ':', '[', A, ',', ...event, ']', '}'],
    (event) => [A, '\n', ...event],
  );
  const request = fc
    .tuple(object, object, key, form, gaps)
    .map(([decoy, body, key, form, gaps]) => {
      const tokens = form(['{', key, ':', ...decoy, ',', key, ':', ...body, '}']);
      const text = tokens.map((token, at) => token + gaps[at % gaps.length]).join('');
      return { text, body: body.join('') };
    });

  test('pass through token for token, and the last of two equal keys wins', () => {
    const property = fc.property(request, ({ text, body }) => {
      const input = read(text).inputs.at(-1);
      expect(input.body).toBe(body);
    });
    fc.assert(property, { seed: 1, numRuns: 500 });
  });

  function parsedEvents(text) {
    try {
      const whole = JSON.parse(text);
      return [whole.data ?? whole].flat();
    } catch {
      // Values one after another: each ends where the text up to there first parses.
      for (let end = text.indexOf('}') + 1; end > 0; end = text.indexOf('}', end) + 1) {
        try {
          return [JSON.parse(text.slice(0, end)), ...parsedEvents(text.slice(end))];
        } catch {
          continue;
        }
      }
      throw new Error('what was accepted is not JSON');
    }
  }

  test('of a damaged request are refused, or agree with what was parsed', () => {
    const damage = fc.constantFrom('', ...'{}[]",:\\ 1\n\0');
    const property = fc.property(request, fc.nat(), damage, ({ text }, spot, char) => {
      const at = spot % text.length;
      const damaged = text.slice(0, at) + char + text.slice(at + 1);
      let inputs;
      try {
        ({ inputs } = read(damaged));
      } catch (error) {
        return error instanceof InvalidData;
      }
      const bodies = parsedEvents(damaged).map((event) => event.body ?? event.Body);
      expect(inputs.map(({ body }) => JSON.parse(body))).toEqual(bodies);
    });
    fc.assert(property, { seed: 1, numRuns: 1000 });
  });
});
