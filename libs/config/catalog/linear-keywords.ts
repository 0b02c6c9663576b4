/** Replaces the checks of ajv whose time grows faster than their input. The results are the same. */
import type { Ajv, AnySchemaObject, SchemaValidateFunction } from 'ajv';
import { isRecord } from '#core';

export function useLinearKeywords(ajv: Ajv): void {
  ajv.removeKeyword('uniqueItems').addKeyword({
    keyword: 'uniqueItems',
    type: 'array',
    schemaType: 'boolean',
    before: 'unevaluatedItems',
    validate: hasUniqueItems,
  });
  const { url } = ajv.formats;
  if (url instanceof RegExp) ajv.addFormat('url', (text) => isUrl(text, url));
}

const hasUniqueItems: SchemaValidateFunction = (
  isWanted: boolean,
  items: unknown[],
  parentSchema?: AnySchemaObject,
) => {
  if (!isWanted) return true;
  const lastSeen = new Map<string, number>();
  const pairs: [earlier: number, later: number][] = [];
  items.forEach((item, at) => {
    const text = canonicalText(item);
    const earlier = lastSeen.get(text);
    if (earlier !== undefined) pairs.push([earlier, at]);
    lastSeen.set(text, at);
  });
  const last = pairs.at(-1);
  if (!last) return true;
  // Ajv names another pair, the other way round, if the schema says that the items are scalars.
  const [j, i] = hasScalarItems(parentSchema)
    ? pairs.reduce((best, pair) => (pair[0] > best[0] ? pair : best)).reverse()
    : last;
  const message = `must NOT have duplicate items (items ## ${j} and ${i} are identical)`;
  hasUniqueItems.errors = [{ keyword: 'uniqueItems', message, params: { i, j }, parentSchema }];
  return false;
};

function hasScalarItems(schema?: AnySchemaObject): boolean {
  const items: unknown = schema?.items;
  const types = isRecord(items) ? [items.type ?? []].flat() : [];
  return types.length > 0 && !types.includes('object') && !types.includes('array');
}

/** The same text for equal values, whatever the order of their keys. */
function canonicalText(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(canonicalText).join()}]`;
  if (!isRecord(value)) return typeof value === 'string' ? JSON.stringify(value) : String(value);
  const keys = Object.keys(value).sort();
  return `{${keys.map((key) => `${JSON.stringify(key)}:${canonicalText(value[key])}`).join()}}`;
}

/** `whole` tries every way to split off a user name, so it is shown only each possible host. */
function isUrl(text: string, whole: RegExp): boolean {
  const scheme = /^(?:https?|ftp):\/\//iu.exec(text)?.[0];
  if (!scheme) return false;
  const rest = text.slice(scheme.length);
  const blanked = rest.replace(/\s/g, ' ');
  const [firstSpace, lastSpace] = [blanked.indexOf(' '), blanked.lastIndexOf(' ')];
  for (const { 0: host, index: start } of rest.matchAll(/(?<=^|.@)[^@/]+/gs)) {
    const end = start + host.length;
    if (firstSpace !== -1 && firstSpace < start) return false;
    if (rest[end] === '@' || lastSpace >= end) continue;
    if (host.indexOf(':') === host.lastIndexOf(':') && whole.test(scheme + host)) return true;
  }
  return false;
}
