import fc from 'fast-check';
import { MASTER, anEvent } from '../../../test/support/events.js';
import { Conditions, checkBindings } from './conditions.js';
import { InvalidData } from '../errors.js';
import { VERBOSITIES } from '../levels.js';
import { runToEnd } from '../fairness/steps.js';
import { parsedBodyOf } from '../parsed-body.js';

const failure = (binding, fields = {}, owner = MASTER) => {
  const event = anEvent(fields);
  const conditions = new Conditions(checkBindings([binding])[0]);
  return runToEnd(conditions.failure(event, parsedBodyOf(event.body), owner));
};

describe('checking bindings', () => {
  test.each([
    [{}, 'data: must be a list'],
    [['calls'], '0: must be an object'],
    [[{}, { app: 'x' }], '1.app: is not a known key; use account_id'],
    [[{ app_name: [] }], '0.app_name: must be text'],
    [[{ severity: 'loud' }], '0.severity: must be one of ok, warning, critical'],
    [[{ verbosity: ['info', '>warn'] }], '0.verbosity.1: must be one of trace'],
    [[{ event_type: '*.paid' }], '0.event_type: may have a * only at its end'],
    [[{ filter: 'x' }], '0.filter: must be true, false, or an object'],
    [[{ filter: {} }], '0.filter: must have exactly one of'],
    [[{ filter: { all: [], op: '=' } }], '0.filter: must have exactly one of'],
    [[{ filter: { all: [true, { field: 'id', op: '~' }] } }], '0.filter.all.1.op: must be one of'],
    [[{ filter: { not: { field: 'id' } } }], '0.filter.not.value: is required'],
    [[{ filter: { field: 'duration', value: 1 } }], '0.filter.field: must be a path such as body.'],
    [[{ filter: { field: 'id', op: 'in', value: 'a' } }], '0.filter.value: must be a list'],
    [[{ filter: { field: 'id', op: '<', value: null } }], 'must be a number or text'],
    [[{ filter: { field: 'id', op: 'exists', value: false } }], 'must be left out'],
    [[{ filter: { field: 'severity', value: 'bad' } }], '0.filter.value: must be one of ok'],
    [[{ filter: { any: Array(6000).fill(true) } }], '0.filter: must hold at most'],
  ])('refuses case %#', (input, message) => {
    expect(() => checkBindings(input)).toThrow(InvalidData);
    expect(() => checkBindings(input)).toThrow(message);
  });

  test('refuses a filter too deep for the stack', () => {
    let filter: unknown = true;
    for (let depth = 0; depth < 100_000; depth++) filter = { not: filter };
    expect(() => checkBindings([{ filter }])).toThrow('0.filter: must nest at most');
  });
});

test.each([
  [{}, 'info warn error fatal'],
  [{ verbosity: 'WARNING' }, 'warn error fatal'],
  [{ verbosity: 'debug', exact_verbosity: true }, 'debug'],
  [{ verbosity: ['Trace', 'alert'] }, 'trace fatal'],
  [{ verbosity: '=debug' }, 'debug'],
  [{ verbosity: '!=info' }, 'trace debug warn error fatal'],
  [{ verbosity: '<warn' }, 'trace debug info'],
  [{ verbosity: '<= warn' }, 'trace debug info warn'],
  [{ verbosity: '>notice' }, 'warn error fatal'],
  [{ filter: { field: 'verbosity', op: '>=', value: 'Warning' } }, 'warn error fatal'],
])('%j takes %s', (binding, levels) => {
  expect(VERBOSITIES.filter((verbosity) => !failure(binding, { verbosity })).join(' ')).toBe(
    levels,
  );
});

test('names the condition that failed', () => {
  for (const [name, value] of Object.entries({
    account_id: 'other',
    app_name: 'other',
    severity: 'warning',
    verbosity: 'error',
    event_type: '*',
    filter: false,
  })) {
    expect(failure({ [name]: value })).toBe(name);
  }
});

describe('filters', () => {
  const body = '{"n":60,"s":"hello","list":[1,{"a":2}],"nil":null,"a.b":1,"__proto__":{"x":1}}';

  test.each([
    ['body.n', '>=', 60, true],
    ['body.n', '>', 60, false],
    ['body.n', '<', '70', false],
    ['body.n', '!=', '60', false],
    ['body.n', '!=', 61, true],
    ['body.absent', '!=', 1, false],
    ['body.n', 'in', [1, 60], true],
    ['body.s', 'prefix', 'he', true],
    ['body.s', 'contains', 'ell', true],
    ['body.list', 'contains', { a: 2 }, true],
    ['body.list', '=', [1, { a: 2 }], true],
    ['body.list.1.a', '=', 2, true],
    ['body.list.length', 'exists', undefined, false],
    ['body.s.length', 'missing', undefined, true],
    ['body.nil', 'exists', undefined, true],
    ['body.nil', '=', null, true],
    ['body.a.b', '=', 1, false],
    [['body', 'a.b'], '=', 1, true],
    ['body.__proto__.x', '=', 1, true],
    ['body.constructor', 'exists', undefined, false],
    ['App-Name', '=', 'calls', true],
    ['event_type', 'missing', undefined, true],
    ['timestamp', '>', '2026-01-02T04:04:05+01:00', true],
    ['timestamp', 'prefix', '2026-01-02', true],
  ])('%j %s %j is %s', (field, op, value, passes) => {
    expect(failure({ filter: { field, op, value } }, { body })).toBe(passes ? undefined : 'filter');
  });

  test('cannot probe the accounts above their owner', () => {
    const binding = { filter: { field: 'account_tree', op: 'contains', value: MASTER } };
    const event = { accountId: 'child', accountTree: [MASTER, 'tenant'] };
    expect(failure(binding, event, MASTER)).toBeUndefined();
    expect(failure(binding, event, 'tenant')).toBe('filter');
  });
});

test('finds a long text exactly where String.includes does', () => {
  const runs = fc.array(fc.constantFrom('a'.repeat(50), 'ab', 'b'), {
    minLength: 4,
    maxLength: 40,
  });
  let found = 0;
  const property = fc.property(
    runs,
    fc.nat(300),
    fc.nat(200),
    fc.boolean(),
    (parts, at, size, flip) => {
      const text = parts.join('');
      const value = (flip ? 'b' : '') + text.slice(at, at + 129 + size);
      const filter = { field: 'body.text', op: 'contains', value };
      found += Number(value.length > 128 && text.includes(value));
      return !failure({ filter }, { body: JSON.stringify({ text }) }) === text.includes(value);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 500 });
  expect(found).toBeGreaterThan(20);
});
