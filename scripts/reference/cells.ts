import type { Rule } from './schema.js';

type Units = [name: string, size: number][];

const TIME: Units = [
  ['days', 86_400_000],
  ['h', 3_600_000],
  ['min', 60_000],
  ['s', 1000],
];
const SIZE: Units = [
  ['GiB', 2 ** 30],
  ['MiB', 2 ** 20],
  ['KiB', 2 ** 10],
];

export const code = (text: string): string => `\`${text}\``;

/** Escapes what Markdown would take for markup, and leaves code spans as they are. */
export function prose(text: string): string {
  const parts = text.split('`');
  return parts.map((part, at) => (at % 2 ? part : part.replace(/[*<$~[]/g, '\\$&'))).join('`');
}

export function table(head: string[], rows: string[][]): string {
  return [head, head.map(() => '---'), ...rows]
    .map((cells) => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`)
    .join('\n');
}

/** The type and the limits of a value, in words. */
export function takes(rule: Rule): string {
  if ('const' in rule) return literal(rule.const);
  if (rule.enum) return orList(withoutCapitalTwins(rule.enum).map(literal));
  // A hint says in words what a pattern asks for.
  if (rule.pattern && rule['x-hint']) return prose(rule['x-hint'].replace(/^must be /, ''));
  const types = [rule.type ?? []].flat().map((type) => ofType(type, rule));
  return types.join(types.some((text) => text.includes(',')) ? '; or ' : ' or ') || 'any';
}

/** A default as it is typed, and in larger units where the key's name tells its unit. */
export function defaultOf(key: string, value: unknown): string {
  if (value === undefined) return '';
  const amounts = [value].flat().map((item) => typeof item === 'number' && inUnits(key, item));
  if (amounts.length === 0 || !amounts.every(Boolean)) return literal(value);
  return Array.isArray(value) ? amounts.join(', ') : `${literal(value)} (${amounts.join()})`;
}

function ofType(type: string, rule: Rule): string {
  switch (type) {
    case 'string':
      return bounded(
        'text',
        rule.minLength === 1 ? undefined : rule.minLength,
        rule.maxLength,
        ' characters',
      );
    case 'integer':
    case 'number':
      return bounded(type, rule.minimum, rule.maximum);
    case 'array':
      return listOf(rule);
    case 'object':
      return bounded('object', undefined, rule.maxProperties, ' keys');
    default:
      return type;
  }
}

function listOf(rule: Rule): string {
  const list = bounded('list', rule.minItems, rule.maxItems, ' items');
  const { items } = rule;
  if (!items || items.properties) return list;
  const item = takes(items);
  if ([rule.type].flat().some((type) => type !== 'array' && type && ofType(type, rule) === item)) {
    return list.replace('list', 'list of those');
  }
  return /^\w+$/.test(item) ? list.replace('list', `list of ${item}s`) : `${list}: each ${item}`;
}

function bounded(name: string, least?: number, most?: number, unit = ''): string {
  const [min, max] = [least, most === Number.MAX_SAFE_INTEGER ? undefined : most].map((number) =>
    number?.toLocaleString('en-US'),
  );
  if (min && max) return `${name}, ${min} to ${max}${unit}`;
  if (max) return `${name}, up to ${max}${unit}`;
  return min ? `${name}, ${min} or more${unit}` : name;
}

function inUnits(key: string, value: number): string | undefined {
  if (key.endsWith('_ms')) return inLargest(TIME, value);
  if (key.endsWith('_s') && !key.endsWith('_per_s')) return inLargest(TIME, value * 1000);
  return /_(bytes|size)$/.test(key) ? inLargest(SIZE, value) : undefined;
}

function inLargest(units: Units, value: number): string | undefined {
  // One day reads better as 24 h.
  const fits = ([name, size]: Units[number]): boolean =>
    value % size === 0 && value >= (name === 'days' ? 2 * size : size);
  const unit = units.find(fits);
  return unit && `${value / unit[1]} ${unit[0]}`;
}

function literal(value: unknown): string {
  if (typeof value === 'string' && value !== '') return code(value);
  // With spaces, so that a long list can wrap.
  return code(
    JSON.stringify(value, null, 1).replace(/(,?)\n */g, (_, comma) => (comma ? ', ' : '')),
  );
}

function withoutCapitalTwins(values: unknown[]): unknown[] {
  const lower = (value: unknown): unknown =>
    typeof value === 'string' ? value.toLowerCase() : value;
  return values.filter((value) => value === lower(value) || !values.includes(lower(value)));
}

function orList(items: string[]): string {
  return items.length > 1 ? `${items.slice(0, -1).join(', ')} or ${items.at(-1)}` : items.join();
}
