import fc from 'fast-check';
import { MASTER, anEvent } from '../../../test/support/events.js';
import { runToEnd } from '../fairness/steps.js';
import { readPublishRequest, readPublishRequestInSteps } from '../input/publish-request.js';
import { parsedBodyOf } from '../parsed-body.js';
import { Conditions } from '../routing/conditions.js';

const LIMITS = { max_event_bytes: 1024 * 1024, max_batch_events: 10, max_depth: 512 };
const many = (item, count = 13_000) => Array(count).fill(item).join();
const keys = Array.from({ length: 13_000 }, (_, n) => `"k${n}":${n}`).join();
/** `#` marks the places at which pieces meet or nest. */
const DENSE = `{#"a"#:#[#${many('0')}#,#{"x":[${many('{}', 7000)}#]#}#,"]\\"",{"n":7}#]#,#"b":{${keys},"\\u006b5":"last"#}#,"c":[1]#}`;
const BODY = DENSE.replaceAll('#', '');

test('a dense event is accepted exactly if JSON.parse accepts it, and keeps its text', () => {
  const parts = DENSE.split('#');
  const noise = fc.constantFrom(
    ' ',
    '\n',
    ',',
    ':',
    '[]',
    '{}',
    '[',
    ']',
    '}',
    '"',
    '1',
    ',1',
    '"k":1,',
    '\u00a0',
  );
  const edits = fc.array(fc.tuple(fc.nat(parts.length - 2), noise, fc.boolean()), { maxLength: 2 });
  const counts = { valid: 0, invalid: 0 };
  const property = fc.property(edits, (edits) => {
    const edited = [...parts];
    for (const [at, text, replaces] of edits) {
      edited[at] = (replaces ? edited[at].slice(0, -1) : edited[at]) + text;
    }
    const text = `{"body":${edited.join('')},"id":"x"}`;
    const read = () => readPublishRequest(text, LIMITS).inputs;
    let expected;
    try {
      expected = JSON.parse(text);
    } catch {
      counts.invalid++;
      return expect(read).toThrow(/not valid JSON/);
    }
    counts.valid++;
    const [{ id, body }] = read();
    expect([id, JSON.stringify(JSON.parse(body)) === JSON.stringify(expected.body)]).toEqual([
      'x',
      true,
    ]);
    expect(/\s/.test(body)).toBe(false);
  });
  fc.assert(property, { seed: 1, numRuns: 150 });
  expect(Math.min(counts.valid, counts.invalid)).toBeGreaterThan(30);
});

test('a megabyte of small values is read in many steps', () => {
  const text = `{"body":{"a":[${many('{}', 330_000)}]}}`;
  expect([...readPublishRequestInSteps(text, LIMITS)].length).toBeGreaterThan(50);
});

test.each([
  ['body.a.12999', '=', 0, true],
  ['body.a.13000.x.6999', '=', {}, true],
  ['body.a.13000.x.7000', 'missing', undefined, true],
  ['body.a.13002.n', '>', 6, true],
  ['body.a.length', 'exists', undefined, false],
  ['body.a', 'contains', { n: 7 }, true],
  ['body.a', 'contains', {}, false],
  ['body.a', '=', [], false],
  ['body.a', '!=', [], true],
  ['body.a', '!=', {}, false],
  ['body.b', 'in', [{}, 1], false],
  ['body.b', 'exists', undefined, true],
  ['body.b.k5', 'prefix', 'la', true],
  ['body.b.k6', '=', 6, true],
  ['body.b.constructor', 'exists', undefined, false],
  ['body.c', '=', [1], true],
  ['body', 'contains', 'a', false],
])('a filter reads a dense body without parsing it whole: %s %s %j', (field, op, value, passes) => {
  const conditions = new Conditions({ filter: { field, op, value } });
  const body = parsedBodyOf(BODY);
  const failure = () => runToEnd(conditions.failure(anEvent({ body: BODY }), body, MASTER));
  expect([failure(), failure()]).toEqual(Array(2).fill(passes ? undefined : 'filter'));
});
