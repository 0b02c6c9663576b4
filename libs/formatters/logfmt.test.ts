import { createRequire } from 'node:module';
import fc from 'fast-check';
import { MASTER, anEvent } from '../../test/support/events.js';
import { createFormatter } from './index.js';

const logfmt = createRequire(import.meta.url)('logfmt');

const format = (options: object, fields = {}) =>
  createFormatter({ type: 'logfmt', options }).format(anEvent(fields));
const pairs = (body: string, options = {}) =>
  format({ format: ['metadata'], include: ['body'], ...options }, { body });
const login = { id: 'e1', appName: 'auth', body: '{"message":"User logged in","user":{"id":42}}' };

test('writes time, level, message, app, body and then the ids', () => {
  expect(format({}, login)).toBe(
    'timestamp=2026-01-02T03:04:05.678Z level=info message="User logged in" app_name=auth ' +
      `user.id=42 event_id=e1 severity=ok account_id=${MASTER} publisher_id=${MASTER}`,
  );
});

test.each([
  [{ format: ['node', 'level'], level_key: 'lvl', delimiter: ':' }, 'node:edr@test lvl:info'],
  [{ format: ['metadata'], include: ['node'] }, 'node=edr@test'],
  [{ format: ['message'], message_key: 'msg' }, 'msg="User logged in"'],
  [{ format: ['timestamp'], timestamp_format: 'elixir' }, 'timestamp="2026-01-02 03:04:05.678"'],
  [{ format: ['timestamp'], timestamp_format: 'epoch_seconds' }, 'timestamp=1767323045'],
  [{ format: ['timestamp'], timestamp_format: 'epoch_ms', timestamp_key: 't' }, 't=1767323045678'],
  [
    { include: ['user', 'id'], exclude: ['timestamp', 'message'] },
    'level=info user.id=42 event_id=e1',
  ],
  [
    { format: ['metadata'], include: ['app_name', 'user'], exclude: ['body.user.id'] },
    'app_name=auth',
  ],
])('follows %j', (options, line) => {
  expect(format(options, login)).toBe(line);
});

test.each([
  [{ level_key: 'message' }, 'must differ from the other keys'],
  [{ level_key: 'a b' }, 'options.level_key: must be up to 64 letters'],
  [{ delimiter: '\n' }, 'options.delimiter: must be one to three'],
  [{ format: ['when'] }, 'must be one of timestamp'],
])('refuses %j', (options, message) => {
  expect(() => format(options)).toThrow(message);
});

test('keeps digits and order, and quotes text that looks like something else', () => {
  expect(
    pairs(
      '{"9":7615917337495251231,"1":1.10,"a":"42","b":"true","c":true,"d":null,"e":"","f":[1]}',
    ),
  ).toBe('9=7615917337495251231 1=1.10 a="42" b="true" c=true d= e="" f=[1]');
});

test('lets no key of the body hide another field', () => {
  expect(pairs('{"level":"fatal","a b":1,"a=b":2,"x.y":3,"x":{"y":4},"":5}')).toBe(
    'body.level=fatal a_b=1 a_b_2=2 x.y=3 x.y_2=4 _=5',
  );
});

test('leaves out a whole value that holds an excluded key', () => {
  expect(pairs('{"users":[{"pin":1}],"n":2}', { exclude: ['users.0.pin'] })).toBe('n=2');
});

const key = fc.stringMatching(/^k[a-z0-9]{0,5}$/);
const lookalike = fc.constantFrom('1', '1e5', 'true', 'null', '', 'a=b c', '"', '\\', 'a\\" b=');
const scalar = (text) => fc.oneof(text, lookalike, fc.integer(), fc.boolean(), fc.constant(null));

test('the logfmt package reads back the same values', () => {
  // That reader leaves numbers as text, takes a quoted "true" for a boolean, and knows no \n.
  const asRead = (value) =>
    value === 'true' ? true : typeof value === 'number' ? String(value) : value;
  const values = fc.dictionary(key, scalar(fc.string({ unit: 'grapheme' })), { minKeys: 1 });
  const readsBack = fc.property(values, (inner) => {
    const expected = Object.entries(inner).map(([name, value]) => [`o.${name}`, asRead(value)]);
    expect(logfmt.parse(format({}, { body: JSON.stringify({ o: inner }) }))).toMatchObject({
      level: 'info',
      ...Object.fromEntries(expected),
    });
  });
  fc.assert(readsBack, { seed: 1, numRuns: 300 });
});

test('any text reads back with its type when quoted values are taken as JSON strings', () => {
  const read = (text) => {
    if (text === '') return null;
    return /^("|true$|false$|-?\d+$)/.test(text) ? JSON.parse(text) : text;
  };
  const unit = fc.oneof(fc.nat(0xa0), fc.nat(0xffff)).map((code) => String.fromCharCode(code));
  const readsBack = fc.property(fc.dictionary(key, scalar(fc.string({ unit }))), (body) => {
    const found = pairs(JSON.stringify(body)).matchAll(/([^ =]+)=("(?:\\.|[^"\\])*"|[^ ]*)/g);
    expect([...found].map(([, name, text]) => [name, read(text)])).toEqual(Object.entries(body));
  });
  fc.assert(readsBack, { seed: 2, numRuns: 500 });
});
