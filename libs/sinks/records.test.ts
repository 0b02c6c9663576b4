import { rewriteInChunks, runToEnd } from '#core';
import { createFormatter } from '#formatters';
import { anEvent } from '../../test/support/events.js';
import { webhookFormatter } from './http/webhook-payload.js';
import { buildRecords } from './records.js';

const MIB = 1024 * 1024;
const template = (text, options = {}) =>
  createFormatter({ type: 'template', options: { template: text, ...options } });
const ofLength = (length, character = 'x') =>
  anEvent({ body: `{"t":"${character.repeat(length)}"}` });
const recordsOf = (formatter, events, limits = {}) =>
  runToEnd(buildRecords(formatter, events, { batchBytes: 4 * MIB, ...limits })).events.map(
    ({ record }) => (typeof record === 'string' ? record.length : record),
  );

test('a record may have 8 MiB, or eight times its body, counted in bytes', () => {
  const oversize = (bytes) => [
    { isOversize: true, reason: expect.stringContaining(`${bytes} bytes`) },
  ];
  const times = (count) => template('{body.t}'.repeat(count));
  expect(recordsOf(times(16), [ofLength(MIB / 2)])).toEqual([8 * MIB]);
  expect(recordsOf(times(500), [ofLength(MIB / 2)])).toMatchObject(oversize(8 * MIB));
  expect(recordsOf(times(20), [ofLength(MIB / 4, 'é')])).toMatchObject(oversize(8 * MIB));
  expect(recordsOf(times(8), [ofLength(2 * MIB)])).toEqual([16 * MIB]);
  expect(recordsOf(times(9), [ofLength(2 * MIB)])).toMatchObject(oversize(16 * MIB + 64));
});

test('a template with max_size stops there, however long the rest would be', () => {
  const formatter = template('{body}'.repeat(500), { max_size: 1000 });
  expect(recordsOf(formatter, [ofLength(MIB)])).toEqual([1000]);
});

test('a batch ends at its bytes, and is not built at all in too little room', () => {
  const events = [400, 400, 400, 1].map((length) => ofLength(length));
  const formatter = template('{body.t}');
  expect(recordsOf(formatter, events, { batchBytes: 1000 })).toEqual([400, 400]);
  expect(recordsOf(formatter, events, { batchBytes: 10 })).toEqual([400]);
  expect(recordsOf(formatter, events, { roomBytes: 1000 })).toEqual([]);
});

test('every slow format pauses many times on a dense body', () => {
  const members = Array.from({ length: 20_000 }, (_, n) => [`key${n}`, '\u0085']);
  const event = anEvent({ body: JSON.stringify(Object.fromEntries(members)) });
  const url = new URL('http://hooks.test/');
  const formatters = [
    ...['logfmt', 'gelf', 'template', 'cloudevents'].map((type) => createFormatter({ type })),
    createFormatter({ options: { pretty: true } }),
    createFormatter({ options: { normalize_body: true } }),
    webhookFormatter({}, url),
    webhookFormatter({ format: 'json', custom_data: { key1: 1 } }, url),
  ];
  for (const formatter of formatters) {
    expect([...formatter.steps(event, 8 * MIB)].length).toBeGreaterThan(10);
  }
});

test.each(['😀', '\r\n'])('no chunk of a long text ends inside %j', (pair) => {
  const rewritten = rewriteInChunks(`a${pair.repeat(20_000)}`, (chunk) =>
    chunk.replaceAll(pair, ''),
  );
  expect(runToEnd(rewritten)).toBe('a');
});
