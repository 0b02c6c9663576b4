import type { EdrEvent } from '#core';
import { anEvent } from '../../../test/support/events.js';
import { createFormatter } from '../registry.js';

const timestamp = Date.parse('2026-01-02T03:04:05.678Z');
const format = (options: object, fields: Partial<EdrEvent> = {}, colors = false) =>
  createFormatter({ type: 'template', options }, { colors }).format(
    anEvent({ timestamp, appName: 'auth', verbosity: 'error', eventType: undefined, ...fields }),
  );

test.each([
  [{ body: '{"msg":"b","message":"a"}' }, 'a'],
  [{ body: '{"message":null,"msg":"b"}' }, 'b'],
  [{ body: '{"x":{"message":"no"}}', eventType: 'login' }, 'login'],
  [{ body: '{}' }, 'auth'],
])('the default line of %j ends in its message', (fields, message) => {
  expect(format({}, fields)).toBe(`2026-01-02T03:04:05.678Z [error] auth: ${message}`);
});

test('body values keep their digits', () => {
  const body = '{"s":"},\\"","a":[{"n":7615917337495251231},1.10],"k\\u0065y":true}';
  const template = '{body.a.0.n} {body.a.1} {body.key} {body.s} <{body.no}> {"x":{sev}}';
  expect(format({ template }, { body })).toBe('7615917337495251231 1.10 true }," <> {"x":E}');
});

test('parts fall back and branch', () => {
  const user = { field: 'body.user', else: [{ field: ['body', 'a.b'], else: ['nobody'] }] };
  const template = [{ field: 'event_type', then: ['typed '], else: ['plain '] }, user];
  expect(format({ template }, { body: '{"a.b":1}', eventType: 'x' })).toBe('typed 1');
  expect(format({ template }, { body: '{}' })).toBe('plain nobody');
});

test('text from an event starts no record and sends no escape', () => {
  const body = JSON.stringify({ message: 'a\r\nb\u2028c\u0085d\u001b[1m\u009b\u202e' });
  const template = '{message}';
  expect(format({ template }, { body })).toBe('a, b, c, d\\u001b[1m\\u009b\\u202e');
  expect(format({ template, single_line: false }, { body })).toMatch(/^a\n {2}b\n {2}c\n {2}d/);
  expect(JSON.parse(format({ template: '{body}' }, { body }))).toEqual(JSON.parse(body));
});

test.each([
  [{ template: '{body}', depth: 1 }, '{"a":{...},"s":"😀😀😀"}'],
  [{ template: '{body.s}', chars_limit: 2 }, '😀😀...'],
  [{ template: '{body.s}', max_size: 11 }, '😀😀'],
  [
    { template: '{time}', time_offset: '-03:30', time_designator: ' ' },
    '2026-01-01 23:34:05.678-03:30',
  ],
  [{ template: '{date} {clock}', time_offset: '+02:00' }, '2026-01-02 05:04:05.678'],
  [{ template: 'x', legacy_header: true }, '=ERROR REPORT==== 02-Jan-2026::03:04:05.678 ===\nx'],
])('%j shapes the record', (options, record) => {
  expect(format(options, { body: '{"a":{"b":[1]},"s":"😀😀😀"}' })).toBe(record);
});

test('local time names the same moment', () => {
  expect(Date.parse(format({ template: '{time}', time_offset: 'local' }))).toBe(timestamp);
});

test('colour is for terminals, from where the template asks', () => {
  expect(format({ template: 'a{color}b' })).toBe('ab');
  expect(format({ template: 'a{color}b' }, {}, true)).toBe('a\u001b[31mb\u001b[0m');
  expect(format({ template: 'ab' }, {}, true)).toBe('\u001b[31mab\u001b[0m');
});

test('an unknown field is refused by name', () => {
  expect(() => format({ template: '{mesage}' })).toThrow(/options.template: "mesage" is not/);
  expect(() => format({ template: [{ field: 'id', else: [{ field: 'x' }] }] })).toThrow(
    'options.template.0.else.0.field',
  );
});
