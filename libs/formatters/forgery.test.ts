import fc from 'fast-check';
import { anEvent } from '../../test/support/events.js';
import { createFormatter } from './index.js';

const unit = fc.oneof(
  fc.constantFrom(...'\n\r\0\u001b\u007f\u0085\u009b\u2028\u202e"\\= {}', '\ud800'),
  fc.constantFrom(' level=fatal ', '","level":0,"x":"', '\u001b[2J'),
  fc.string({ unit: 'binary', maxLength: 2 }),
);
const text = fc.string({ unit, minLength: 1, maxLength: 6 });
const key = fc.oneof(text, fc.constantFrom('message', 'msg', 'level', 'account_id', 'id'));
const value = fc.oneof(text, fc.array(text), fc.dictionary(key, text));
const events = fc
  .record({
    id: text,
    appName: text,
    appVersion: text,
    eventType: text,
    node: text,
    accountId: text,
    accountTree: fc.array(text, { maxLength: 2 }),
    body: fc.dictionary(key, value).map((body) => JSON.stringify(body)),
  })
  .map((fields) => anEvent(fields));

function forAnyEvent(config, check) {
  const formatter = createFormatter(config);
  const holds = fc.property(events, (event) => void check(formatter.format(event), event));
  fc.assert(holds, { seed: 3, numRuns: 200 });
}

test.each([
  { type: 'logfmt' },
  { type: 'gelf' },
  { type: 'cloudevents' },
  { type: 'template', options: { template: '{id} {node} {app_name} {message} {body}' } },
])('$type holds no line break, zero byte or terminal control', (config) => {
  forAnyEvent(config, (record) =>
    expect(record).not.toMatch(/[\p{Cc}\p{Surrogate}\u2028\u2029\u202e]/u),
  );
});

test('json holds no line break, zero byte or escape character', () => {
  forAnyEvent({ type: 'json' }, (record) => expect([...record].filter((c) => c < ' ')).toEqual([]));
});

test('logfmt is nothing but pairs, each key once', () => {
  forAnyEvent({ type: 'logfmt' }, (record) => {
    const pairs = [...record.matchAll(/([^ ="]+)=(?:"(?:\\.|[^"\\])*"|[^ ="]*)/g)];
    expect(pairs.map(([pair]) => pair).join(' ')).toBe(record);
    expect(new Set(pairs.map(([, name]) => name)).size).toBe(pairs.length);
  });
});

test('gelf keeps its own fields, and only legal names', () => {
  forAnyEvent({ type: 'gelf' }, (record, { id, accountId }) => {
    const message = JSON.parse(record);
    expect(message).toMatchObject({ level: 6, _event_id: id, _account_id: accountId });
    for (const name of Object.keys(message).slice(5)) expect(name).toMatch(/^_(?!id$)[\w.-]+$/);
  });
});

test('cloudevents carries the same id and body', () => {
  forAnyEvent({ type: 'cloudevents' }, (record, { id, body }) => {
    const message = JSON.parse(record);
    const allowedId = id
      .replace(/[\p{Cc}\p{Noncharacter_Code_Point}]/gu, encodeURIComponent)
      .replace(/\p{Surrogate}/gu, (half) => `%u${half.charCodeAt(0).toString(16).toUpperCase()}`);
    expect([message.id, JSON.stringify(message.data)]).toEqual([allowedId, body]);
  });
});

describe.each(['logfmt', 'gelf'])('%s stays in proportion to', (type) => {
  const wide = Array.from({ length: 5000 }, (_, n) => `"k${n}":1`).join();
  test.each([
    ['a long key over many members', `{"${'k'.repeat(50_000)}":{${wide},"z":"last"}}`],
    ['a deep body', `${'{"key":'.repeat(500)}{${wide},"z":"last"}${'}'.repeat(500)}`],
    ['one key many times', `{${'"a":1,'.repeat(20_000)}"z":"last"}`],
  ])('%s', (_, body) => {
    const record = createFormatter({ type }).format(anEvent({ body }));
    expect(record.length).toBeLessThan(body.length * 4);
    expect(record).toContain('last');
  });
});
