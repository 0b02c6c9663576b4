import { InvalidData } from '../errors.js';
import type { EdrEvent } from '../event.js';
import { compileField } from '../fields.js';
import type { Steps } from '../fairness/steps.js';
import { DenseJson } from '../json/pieces.js';
import { someItem, type ParsedBody } from '../parsed-body.js';
import { isRecord } from '../records.js';
import { readTimestamp } from '../timestamp.js';
import type { Filter, FilterOperator } from './binding.js';
import { SEVERITY_SCALE, VERBOSITY_SCALE, type Scale } from './level-masks.js';

export type Comparison = Extract<Filter, { field: unknown }>;

/** It takes steps only for a large body. */
export type EventTest = (event: EdrEvent, body: ParsedBody) => boolean | Steps<boolean>;

type ValueTest = (found: unknown) => boolean;

const SCALES = new Map<string, Scale>([
  ['severity', SEVERITY_SCALE],
  ['verbosity', VERBOSITY_SCALE],
]);
/** Past this length, `String.includes` can take the product of the two lengths. */
const LONGEST_NATIVE_SEARCH = 128;

/** The comparison holds if any of the tests does. Throws `InvalidData`. */
export function compileComparison({ field, op = '=', value }: Comparison): EventTest[] {
  const { name, keys, read } = compileField(field);
  const order = ['prefix', 'contains', 'exists', 'missing'].includes(op)
    ? undefined
    : orderOf(name);
  return valueTests(op, value, order).map((test): EventTest => {
    if (name === 'body') {
      return (_event, body) =>
        body.isSmall ? test(body.at(keys)) : testLarge(body, keys, { op, value }, test);
    }
    if (!order) return (event) => test(read(event, undefined));
    if (name === 'timestamp') return (event) => test(event.timestamp);
    return (event) => test(order(read(event, undefined)));
  });
}

function valueTests(
  op: FilterOperator,
  value: unknown,
  order?: (value: unknown) => number,
): ValueTest[] {
  if (op === 'exists' || op === 'missing') {
    if (value !== undefined) throw badValue(`must be left out with ${op}`);
    return [(found) => (found === undefined) === (op === 'missing')];
  }
  if (value === undefined) throw InvalidData.at('value', 'required', `is required with ${op}`);
  const wanted = order ? (Array.isArray(value) ? value.map(order) : order(value)) : value;
  return op === 'in' ? membershipTests(wanted) : [valueTest(op, wanted)];
}

/** What is dense has more parts than a filter's value may, so it equals none. */
function* testLarge(
  body: ParsedBody,
  keys: readonly string[],
  { op, value }: Pick<Comparison, 'op' | 'value'>,
  test: ValueTest,
): Steps<boolean> {
  const found = yield* body.find(keys);
  if (!(found instanceof DenseJson)) return test(found);
  if (op === 'contains') return found.isList && (yield* someItem(found, equalTo(value)));
  if (op === '!=') return jsonType(value) === (found.isList ? 'array' : 'object');
  return op === 'exists';
}

/** Levels and times compare by what they mean, not by their letters. */
function orderOf(name: string): ((value: unknown) => number) | undefined {
  if (name === 'timestamp') return instantOf;
  const scale = SCALES.get(name);
  if (!scale) return undefined;
  return (value) => {
    const level = typeof value === 'string' ? scale.read(value) : undefined;
    if (!level) throw badValue(`must be one of ${scale.levels.join(', ')}`);
    return scale.levels.indexOf(level);
  };
}

function instantOf(value: unknown): number {
  const ms = isOrdered(value) ? readTimestamp(value) : undefined;
  if (ms === undefined) throw badValue('must be a time such as 2026-01-02T03:04:05Z');
  return ms;
}

/** An object or a list gets a test of its own, because each may have to read all that is found. */
function membershipTests(members: unknown): ValueTest[] {
  if (!Array.isArray(members)) throw badValue('must be a list with in');
  const isNested = (member: unknown): boolean => typeof member === 'object' && member !== null;
  const plain = new Set<unknown>(members.filter((member) => !isNested(member)));
  return [(found) => plain.has(found), ...members.filter(isNested).map(equalTo)];
}

function valueTest(
  op: Exclude<FilterOperator, 'exists' | 'missing' | 'in'>,
  value: unknown,
): ValueTest {
  switch (op) {
    case '=':
      return equalTo(value);
    case '!=': {
      const isEqual = equalTo(value);
      return (found) => jsonType(found) === jsonType(value) && !isEqual(found);
    }
    case 'prefix':
      if (typeof value !== 'string') throw badValue('must be text with prefix');
      return (found) => typeof found === 'string' && found.startsWith(value);
    case 'contains': {
      const isEqual = equalTo(value);
      return (found) =>
        Array.isArray(found)
          ? found.some(isEqual)
          : typeof found === 'string' && typeof value === 'string' && includes(found, value);
    }
    default: {
      if (!isOrdered(value)) throw badValue(`must be a number or text with ${op}`);
      const [less, equal, greater] = [op.includes('<'), op.includes('='), op.includes('>')];
      return (found) =>
        isOrdered(found) &&
        typeof found === typeof value &&
        (found < value ? less : found > value ? greater : equal);
    }
  }
}

/** Compiled, so that a test reads no more of `value` than there is of what it is given. */
function equalTo(value: unknown): ValueTest {
  if (Array.isArray(value)) {
    const items = value.map(equalTo);
    return (found) =>
      Array.isArray(found) &&
      found.length === items.length &&
      items.every((isEqual, at) => isEqual(found[at]));
  }
  if (!isRecord(value)) return (found) => found === value;
  const members = Object.entries(value).map(([key, member]) => [key, equalTo(member)] as const);
  return (found) =>
    isRecord(found) &&
    members.every(([key, isEqual]) => Object.hasOwn(found, key) && isEqual(found[key])) &&
    members.length === Object.keys(found).length;
}

/** A long `part` is sought by the method of Knuth, Morris and Pratt. */
function includes(text: string, part: string): boolean {
  if (part.length <= LONGEST_NATIVE_SEARCH) return text.includes(part);
  if (part.length > text.length) return false;

  /** For each length matched: how much of it still stands after a mismatch. */
  const fallback = new Uint32Array(part.length + 1);
  const extend = (matched: number, code: number): number => {
    let length = matched;
    while (length > 0 && part.charCodeAt(length) !== code) length = fallback[length] ?? 0;
    return part.charCodeAt(length) === code ? length + 1 : 0;
  };
  for (let at = 1; at < part.length; at++) {
    fallback[at + 1] = extend(fallback[at] ?? 0, part.charCodeAt(at));
  }
  for (let at = 0, matched = 0; at < text.length; at++) {
    matched = extend(matched, text.charCodeAt(at));
    if (matched === part.length) return true;
  }
  return false;
}

function isOrdered(value: unknown): value is number | string {
  return typeof value === 'number' || typeof value === 'string';
}

function jsonType(value: unknown): string {
  return value === null ? 'null' : Array.isArray(value) ? 'array' : typeof value;
}

function badValue(message: string): InvalidData {
  return InvalidData.at('value', 'type', message);
}
