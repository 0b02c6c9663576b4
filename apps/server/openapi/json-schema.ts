import { isRecord } from '#core';

export type JsonSchema = Record<string, unknown>;
export type NamedSchemas = Record<string, JsonSchema>;

const PREFIX = '#/components/schemas/';
const NULL = { type: 'null' };

export function ref(name: string): JsonSchema {
  return { $ref: PREFIX + name };
}

export function listOf(name: string): JsonSchema {
  return { type: 'array', items: ref(name) };
}

/** The component that `schema` refers to, if it is such a reference. */
function referenceOf({ $ref }: JsonSchema): string | undefined {
  return typeof $ref === 'string' && $ref.startsWith(PREFIX)
    ? $ref.slice(PREFIX.length)
    : undefined;
}

export function pascalCase(words: string): string {
  return words.replace(/(?:^|[^a-z0-9]+)([a-z0-9]?)/gi, (_, first: string) => first.toUpperCase());
}

export function mapValues<T, U>(
  record: Record<string, T>,
  change: (value: T, key: string) => U,
): Record<string, U> {
  return Object.fromEntries(Object.entries(record).map(([key, each]) => [key, change(each, key)]));
}

export function propertiesOf({ properties }: JsonSchema): Record<string, unknown> {
  return isRecord(properties) ? properties : {};
}

/** Changes a schema and then each one inside it. `key` is the name of a property. */
export function rewrite(
  schema: JsonSchema,
  change: (schema: JsonSchema, key?: string) => JsonSchema,
  key?: string,
): JsonSchema {
  const inner = (value: unknown, name?: string): unknown =>
    isRecord(value) ? rewrite(value, change, name) : value;
  return mapValues(change(schema, key), (value, keyword) => {
    if (keyword === 'properties' && isRecord(value)) return mapValues(value, inner);
    if (/^(any|one|all)Of$/.test(keyword) && Array.isArray(value)) {
      return value.map((each) => inner(each));
    }
    return /^(items|additionalProperties|not)$/.test(keyword) ? inner(value) : value;
  });
}

/** Lets later releases add fields to an answer without breaking clients that check it. */
export function opened(schema: JsonSchema): JsonSchema {
  return rewrite(schema, (each) => {
    const { additionalProperties, ...open } = each;
    return additionalProperties === false ? open : each;
  });
}

/** Some generators take an object that names no keys for one that can have none. */
export function withFreeObjects(schema: JsonSchema): JsonSchema {
  return rewrite(schema, (each) => {
    const isFree = [each.type].flat().includes('object') && !each.properties && !each.$ref;
    return isFree ? { ...each, additionalProperties: each.additionalProperties ?? true } : each;
  });
}

/**
 * For settings that are inherited when absent. A generated client would send each `default`, and
 * so override what is inherited.
 */
export function withDefaultsInWords(schema: JsonSchema): JsonSchema {
  return rewrite(schema, ({ default: value, ...rest }) => {
    if (value === undefined) return rest;
    const words = `Default: \`${JSON.stringify(value)}\`.`;
    return { ...rest, description: [rest.description, words].filter(Boolean).join(' ') };
  });
}

/**
 * Adds the JSON Merge Patch of a component to `schemas`, and answers with its name. Nothing in it
 * is required, and any key may be `null`. A list is replaced whole, so its items stay as they are.
 */
export function addMergePatch(schemas: NamedSchemas, name: string): string {
  const patchName = `${name.replace(/Input$/, '')}Patch`;
  if (patchName in schemas) return patchName;

  function patchOf(schema: JsonSchema): JsonSchema {
    const { required, default: _, discriminator, oneOf, anyOf = oneOf, ...patch } = schema;
    const target = referenceOf(schema);
    if (target) return { ...patch, ...ref(addMergePatch(schemas, target)) };
    if (Array.isArray(anyOf)) patch.anyOf = anyOf.filter(isRecord).map(patchOf);
    if (patch.properties) patch.properties = mapValues(propertiesOf(patch), memberOf);
    if (patch.additionalProperties)
      patch.additionalProperties = memberOf(patch.additionalProperties);
    return patch;
  }

  function memberOf(schema: unknown): unknown {
    if (!isRecord(schema)) return schema;
    const { description, ...member } = patchOf(schema);
    const isPlain =
      member.type !== undefined && !['$ref', 'enum', 'const'].some((key) => key in member);
    if (isPlain) return { description, ...member, type: [member.type, 'null'].flat() };
    return { description, anyOf: [member, NULL] };
  }

  // Taken first, because a filter holds filters.
  schemas[patchName] = {};
  schemas[patchName] = patchOf(schemas[name] ?? {});
  return patchName;
}
