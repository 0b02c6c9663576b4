import fc from 'fast-check';
import { MASTER, anEvent } from '../../test/support/events.js';
import { createFormatter } from './index.js';

const format = (options: object, fields = {}) =>
  createFormatter({ type: 'json', options }).format(anEvent(fields));
const formatBody = (body: string, options: object) =>
  format({ include_metadata: false, ...options }, { body });

const everyField = {
  id: 'e1',
  appVersion: '4.3',
  eventType: 'call.ended',
  accountId: 'child',
  accountTree: [MASTER],
  traceparent: '00-1-2-01',
};

test('writes all public metadata around the body', () => {
  expect(JSON.parse(createFormatter(undefined).format(anEvent(everyField)))).toEqual({
    id: 'e1',
    timestamp: '2026-01-02T03:04:05.678Z',
    gregorian_time: 63_934_542_245,
    app_name: 'calls',
    app_version: '4.3',
    event_type: 'call.ended',
    severity: 'ok',
    verbosity: 'info',
    account_id: 'child',
    account_tree: [MASTER],
    publisher_id: MASTER,
    node: 'edr@test',
    body: { n: 1 },
  });
});

test("has Kazoo's spelling when not normalized", () => {
  expect(Object.keys(JSON.parse(format({ normalize: false }, everyField))).join(' ')).toBe(
    'ID Timestamp Gregorian-Time App-Name App-Version Event-Type Severity Verbosity ' +
      'Account-ID Account-Tree Publisher-ID Node Body',
  );
});

test('leaves out absent fields', () => {
  expect(format({})).not.toMatch(/app_version|event_type/);
});

test.each([{}, { pretty: true }, { normalize_body: true }])(
  'keeps digits, key order and escapes with %j',
  (options) => {
    const body = '{"n":7615917337495251231,"x":1.10,"b":1E2,"10":"\\ud800","2":3,"\\u00e9":-0}';
    expect(format(options, { body }).replace(/\s/g, '')).toContain(`"body":${body}}`);
  },
);

test('indents any value as JSON.stringify does', () => {
  const indents = fc.property(fc.jsonValue({ maxDepth: 6, stringUnit: 'binary' }), (value) => {
    const body = JSON.stringify({ value });
    expect(formatBody(body, { pretty: true })).toBe(JSON.stringify({ value }, null, 2));
  });
  fc.assert(indents, { seed: 1 });
});

test('stops indenting deeper before a record grows out of bounds', () => {
  const body = `{"a":${'['.repeat(500)}${'1,'.repeat(1000)}1${']'.repeat(500)}}`;
  expect(formatBody(body, { pretty: true }).length).toBeLessThan(body.length * 50);
});

test('normalizes the keys of the body at every depth, and nothing else', () => {
  const body = '{"Call-ID":"A-B","L":[{"\\u0058-É":":"},"K-K"],"a\\":-":{"__proto__":1}}';
  expect(formatBody(body, { normalize_body: true })).toBe(
    '{"call_id":"A-B","l":[{"x_é":":"},"K-K"],"a\\":_":{"__proto__":1}}',
  );
  expect(format({ normalize: false, normalize_body: true })).toContain('"App-Name"');
});

test.each([
  [{ type: 'xml' }, 'type: must be one of json, logfmt, template, gelf, cloudevents'],
  [{ options: { pretty: 'yes' } }, 'options.pretty: must be boolean'],
  [{ type: 'json', pretty: true }, 'pretty: is not a known key'],
  ['json', 'must be an object such as'],
])('refuses %j', (config, message) => {
  expect(() => createFormatter(config)).toThrow(message);
});
