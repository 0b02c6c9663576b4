import { jest } from '@jest/globals';
import fc from 'fast-check';
import { MASTER, anEvent } from '../../../test/support/events.js';
import { Conditions, checkBindings } from './conditions.js';
import { FairScheduler } from '../fairness/scheduler.js';
import { runToEnd } from '../fairness/steps.js';
import { parsedBodyOf } from '../parsed-body.js';
import { indexEntriesOf } from './binding-index.js';
import { Router } from './router.js';

function routing() {
  const router = new Router(new FairScheduler());
  const steps = (event) => router.match(event, parsedBodyOf(event.body));
  return {
    steps,
    set: (key, accountId, bindings, isUnindexed?) =>
      router.set({ key, accountId, tenantId: 't', bindings, isUnindexed }),
    delete: (key) => router.delete(key),
    match: (event) => runToEnd(steps(event)).map(({ key }) => key),
  };
}

const TREES = { m: [], a: ['m'], b: ['m'], a1: ['m', 'a'], a2: ['m', 'a'], a11: ['m', 'a', 'a1'] };
const LEVELS = {
  severity: ['ok', 'warning', 'critical'],
  verbosity: ['trace', 'debug', 'info', 'warn', 'error', 'fatal'],
};
const COMPARE = {
  '=': (a, b) => a === b,
  '!=': (a, b) => a !== b,
  '<': (a, b) => a < b,
  '<=': (a, b) => a <= b,
  '>': (a, b) => a > b,
  '>=': (a, b) => a >= b,
};

function naiveLevel(kind, binding, event) {
  const wanted = binding[kind] ?? (kind === 'severity' ? 'ok' : 'info');
  if (Array.isArray(wanted)) return wanted.includes(event[kind]);
  const [, op, level] = /^(\W*)(\w+)$/.exec(wanted);
  const compare = COMPARE[op || (binding[`exact_${kind}`] ? '=' : '>=')];
  return compare(LEVELS[kind].indexOf(event[kind]), LEVELS[kind].indexOf(level));
}

function naiveFilter(filter, body) {
  if (typeof filter === 'boolean') return filter;
  if (filter.all) return filter.all.every((part) => naiveFilter(part, body));
  if (filter.any) return filter.any.some((part) => naiveFilter(part, body));
  if ('not' in filter) return !naiveFilter(filter.not, body);
  return typeof body.n === typeof filter.value && COMPARE[filter.op](body.n, filter.value);
}

function naiveMatch(owner, binding, event, body) {
  const within = (account, top) => account === top || TREES[account].includes(top);
  const any = (wanted, test) => [wanted].flat().some((one) => one === '*' || test(one));
  const below = (id) => binding.include_descendants && within(event.accountId, id);
  const type = event.eventType;
  const isType = (one) => (one.endsWith('*') ? type.startsWith(one.slice(0, -1)) : one === type);
  return (
    within(event.accountId, owner) &&
    any(
      binding.account_id ?? '*',
      (id) => within(id, owner) && (id === event.accountId || below(id)),
    ) &&
    any(binding.app_name ?? '*', (app) => app === event.appName) &&
    (!binding.event_type || (type !== undefined && any(binding.event_type, isType))) &&
    naiveLevel('severity', binding, event) &&
    naiveLevel('verbosity', binding, event) &&
    naiveFilter(binding.filter ?? true, body)
  );
}

const of = (values) => fc.constantFrom(...values);
const listOf = (values) => fc.array(of(values), { minLength: 1, maxLength: 3 });
const oneOrList = (values) => fc.oneof(of(values), listOf(values));
const ops = Object.keys(COMPARE);
const level = (levels) =>
  fc.oneof(oneOrList(levels), of(levels.flatMap((name) => ops.map((op) => op + name))));
const accounts = Object.keys(TREES);
const apps = ['calls', 'sms', '__proto__'];
const types = ['a', 'a.b', 'a.b.c', 'ab', 'b.a', 'calls'];
const { filter } = fc.letrec((tie) => ({
  filter: fc.oneof(
    { maxDepth: 3 },
    fc.record({ field: of(['body.n']), op: of(ops), value: of([1, 2, '2']) }),
    fc.boolean(),
    fc.record({ all: fc.array(tie('filter'), { maxLength: 2 }) }),
    fc.record({ any: fc.array(tie('filter'), { maxLength: 2 }) }),
    fc.record({ not: tie('filter') }),
  ),
}));
const sparse = (fields) =>
  fc
    .tuple(fc.record(fields), fc.subarray(Object.keys(fields), { maxLength: 4 }))
    .map(([all, keys]) => Object.fromEntries(keys.map((key) => [key, all[key]])));
const binding = sparse({
  account_id: oneOrList([...accounts, '*']),
  include_descendants: of([true, true, false]),
  app_name: oneOrList([...apps, '*']),
  event_type: oneOrList([...types, '*', 'a.*', 'b.*', 'a*', 'a.b.*']),
  severity: level(LEVELS.severity),
  exact_severity: fc.boolean(),
  verbosity: level(LEVELS.verbosity),
  exact_verbosity: fc.boolean(),
  filter,
});
const change = fc.record({
  key: of([...'pqrstuvw']),
  owner: of(['m', 'm', ...accounts]),
  bindings: fc.option(fc.array(binding, { maxLength: 3 })),
});
const event = fc.record({
  accountId: of(accounts),
  appName: of(apps),
  eventType: of([...types, undefined]),
  severity: of(LEVELS.severity),
  verbosity: of(LEVELS.verbosity),
  body: of(['{}', '{"n":1}', '{"n":2}', '{"n":3}', '{"n":"2"}']),
});

test('agrees with a naive matcher while destinations come, change and go', () => {
  let matches = 0;
  const changes = fc.array(change, { minLength: 8, maxLength: 16 });
  const events = fc.array(event, { minLength: 30, maxLength: 30 });
  const property = fc.property(changes, events, (changes, events) => {
    const router = routing();
    const model = new Map();
    for (const [at, { key, owner, bindings }] of changes.entries()) {
      // Some changes find the index built, and some find it half built.
      const earlier = events[at];
      const steps = router.steps(anEvent({ ...earlier, accountTree: TREES[earlier.accountId] }));
      for (let step = 0; step < at % 5; step++) steps.next();
      if (bindings) router.set(key, owner, checkBindings(bindings), at % 4 === 0);
      else router.delete(key);
      model.set(key, { key, owner, bindings: bindings ?? [] });
    }
    for (const fields of events) {
      const sample = anEvent({ ...fields, accountTree: TREES[fields.accountId] });
      const body = JSON.parse(sample.body);
      const expected = [...model.values()]
        .filter(({ owner, bindings }) => bindings.some((b) => naiveMatch(owner, b, sample, body)))
        .map(({ key }) => key);
      const found = router.match(sample);
      expect(found.sort()).toEqual(expected.sort());
      matches += found.length;
    }
  });
  fc.assert(property, { seed: 1, numRuns: 150 });
  expect(matches).toBeGreaterThan(1500);
});

test.each([
  ['event type', (n) => ({ event_type: `t${n}.x` })],
  ['prefix', (n) => ({ event_type: `t${n}.*` })],
  ['app', (n) => ({ event_type: 't7.x', app_name: `app${n}` })],
  ['account', (n) => ({ account_id: `id${n}` })],
  ['level', (n) => ({ severity: n === 7 ? 'ok' : 'critical' })],
])('examines one binding of 10,000 that differ in %s', (_name, bindingOf) => {
  const router = routing();
  for (let n = 0; n < 10_000; n++) router.set(`d${n}`, MASTER, [bindingOf(n)]);
  const examined = jest.spyOn(Conditions.prototype, 'metadataFailure');
  const fields = { eventType: 't7.x', appName: 'app7', accountId: 'id7', accountTree: [MASTER] };
  const routes = router.match(anEvent(fields));
  const { length } = examined.mock.calls;
  examined.mockRestore();
  expect(routes).toEqual(['d7']);
  expect(length).toBe(1);
});

test('long lists in one binding match without multiplying', () => {
  const names = Array.from({ length: 1000 }, (_, n) => `n${n}`);
  const router = routing();
  router.set('d', MASTER, [{ account_id: names, event_type: names, app_name: names }]);
  const fields = { accountId: 'n1', accountTree: [MASTER], eventType: 'n2', appName: 'n3' };
  expect(router.match(anEvent(fields))).toHaveLength(1);
  expect(router.match(anEvent({ ...fields, appName: 'other' }))).toEqual([]);
});

test('a destination that is replaced while an event is being routed still gets it', () => {
  const filter = { all: Array(50).fill({ field: 'body.n', value: 1 }) };
  for (let pauseAt = 0; pauseAt < 120; pauseAt++) {
    const router = routing();
    router.set('slow', MASTER, [{ filter }]);
    router.set('edited', MASTER, [{ app_name: 'calls' }]);
    const steps = router.steps(anEvent());
    let step = steps.next();
    for (let count = 0; !step.done; count++) {
      if (count === pauseAt) {
        router.set('edited', MASTER, [{ severity: 'ok' }]);
        router.match(anEvent());
      }
      step = steps.next();
    }
    expect(step.value.map(({ key }) => key).sort()).toEqual(['edited', 'slow']);
  }
});

test('pauses after each comparison, and parses the body only for a filter that reads it', () => {
  const router = routing();
  router.set('d', MASTER, [{ filter: { any: Array(1200).fill({ field: 'id', value: 'x' }) } }]);
  const steps = router.steps(anEvent({ body: 'not parsed' }));
  expect([...steps].length).toBeGreaterThanOrEqual(1200);
});

test('counts the paths and the comparisons of bindings as index entries', () => {
  const names = (count) => Array.from({ length: count }, (_, n) => `n${n}`);
  const filter = { all: [{ field: 'id', value: 'x' }, { not: { field: 'id', value: 'y' } }, true] };
  expect(indexEntriesOf([{}, { filter }])).toBe(4);
  expect(indexEntriesOf([{ event_type: names(31), app_name: names(31) }])).toBe(961);
  expect(indexEntriesOf([{ event_type: names(500), app_name: names(500) }])).toBe(500);
});
