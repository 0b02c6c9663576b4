import type { Filter, FilterOperator } from './binding.js';
import { InvalidData, ROOT_PATH, within } from '../errors.js';
import type { EdrEvent } from '../event.js';
import { compileField } from '../fields.js';
import { SEVERITY_SCALE, VERBOSITY_SCALE, type Scale } from './level-masks.js';
import { isRecord } from '../records.js';
import { readTimestamp } from '../timestamp.js';

/** `body` is the event's body, parsed. */
export type EventTest = (event: EdrEvent, body: unknown) => boolean;

type Comparison = Extract<Filter, { field: unknown }>;
type ValueTest = (found: unknown) => boolean;

const FORMS = ['field', 'all', 'any', 'not'];
const SCALES = new Map<string, Scale>([
  ['severity', SEVERITY_SCALE],
  ['verbosity', VERBOSITY_SCALE],
]);

/** Throws `InvalidData` for the mistakes that the schema lets through. */
export function compileFilter(filter: Filter): EventTest {
  if (typeof filter === 'boolean') return () => filter;
  const keys = Object.keys(filter);
  const forms = keys.filter((key) => FORMS.includes(key));
  if (forms.length !== 1 || (forms[0] !== 'field' && keys.length > 1)) {
    const message = 'must have exactly one of field (with its op and value), all, any, not';
    throw InvalidData.at(ROOT_PATH, 'oneOf', message);
  }
  if ('all' in filter) {
    const tests = compileEach('all', filter.all);
    return (event, body) => tests.every((test) => test(event, body));
  }
  if ('any' in filter) {
    const tests = compileEach('any', filter.any);
    return (event, body) => tests.some((test) => test(event, body));
  }
  if ('not' in filter) {
    const test = within('not', () => compileFilter(filter.not));
    return (event, body) => !test(event, body);
  }
  return compileComparison(filter);
}

function compileEach(key: string, filters: Filter[]): EventTest[] {
  return filters.map((filter, index) => within(`${key}.${index}`, () => compileFilter(filter)));
}

function compileComparison({ field, op = '=', value }: Comparison): EventTest {
  const { name, read } = compileField(field);
  if (op === 'exists' || op === 'missing') {
    if (value !== undefined) throw badValue(`must be left out with ${op}`);
    return (event, body) => (read(event, body) === undefined) === (op === 'missing');
  }
  if (value === undefined) throw InvalidData.at('value', 'required', `is required with ${op}`);
  const order = op === 'prefix' || op === 'contains' ? undefined : orderOf(name);
  if (!order) {
    const test = valueTest(op, value);
    return (event, body) => test(read(event, body));
  }
  const test = valueTest(op, Array.isArray(value) ? value.map(order) : order(value));
  if (name === 'timestamp') return (event) => test(event.timestamp);
  return (event, body) => test(order(read(event, body)));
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

function valueTest(op: Exclude<FilterOperator, 'exists' | 'missing'>, value: unknown): ValueTest {
  switch (op) {
    case '=':
      return (found) => sameJson(found, value);
    case '!=':
      return (found) => jsonType(found) === jsonType(value) && !sameJson(found, value);
    case 'in':
      if (!Array.isArray(value)) throw badValue('must be a list with in');
      return (found) => value.some((member) => sameJson(found, member));
    case 'prefix':
      if (typeof value !== 'string') throw badValue('must be text with prefix');
      return (found) => typeof found === 'string' && found.startsWith(value);
    case 'contains':
      return (found) =>
        Array.isArray(found)
          ? found.some((member) => sameJson(member, value))
          : typeof found === 'string' && typeof value === 'string' && found.includes(value);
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

function isOrdered(value: unknown): value is number | string {
  return typeof value === 'number' || typeof value === 'string';
}

function jsonType(value: unknown): string {
  return value === null ? 'null' : Array.isArray(value) ? 'array' : typeof value;
}

function sameJson(found: unknown, value: unknown): boolean {
  if (Array.isArray(found) && Array.isArray(value)) {
    return found.length === value.length && value.every((item, at) => sameJson(found[at], item));
  }
  if (!isRecord(found) || !isRecord(value)) return found === value;
  const keys = Object.keys(value);
  return (
    keys.every((key) => Object.hasOwn(found, key) && sameJson(found[key], value[key])) &&
    keys.length === Object.keys(found).length
  );
}

function badValue(message: string): InvalidData {
  return InvalidData.at('value', 'type', message);
}
