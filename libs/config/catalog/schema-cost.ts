/** An upper estimate of a check's time, in nanoseconds for each character of the body. */
import { isRecord, ownMember, type Schema } from '#core';
import { linearPattern } from './linear-pattern.js';

/** Compiling a larger schema is itself a long step. */
const MAX_SCHEMA_LENGTH = 8192;
const KEYWORD_COST = 5;
const INSTRUCTION_COST = 100;
const SCAN_COST = 100;

/** These can change what a `$ref` means, or are resolved only while checking. */
const DYNAMIC = ['$dynamicRef', '$recursiveRef', '$id'];
const NOT_APPLIED = ['$defs', 'definitions', 'description', 'title', 'examples', 'default'];
const SCHEMA_MAPS = ['patternProperties', 'dependentSchemas', 'dependencies'];

/** `Infinity` if it has no such bound, as with a recursive `$ref` or a backtracking pattern. */
export function costPerCharacter(root: Schema): number {
  if (JSON.stringify(root).length > MAX_SCHEMA_LENGTH) return Infinity;
  const known = new Map<unknown, number>();

  function costOf(schema: unknown): number {
    if (Array.isArray(schema)) return sum(schema.map(costOf));
    if (!isRecord(schema)) return KEYWORD_COST;
    let cost = known.get(schema);
    if (cost !== undefined) return cost;
    // What a schema finds if it refers to itself.
    known.set(schema, Infinity);
    const keywords = Object.entries(schema).filter(([key]) => schema !== root || key !== '$id');
    cost = KEYWORD_COST + sum(keywords.map(([keyword, value]) => keywordCost(keyword, value)));
    known.set(schema, cost);
    return cost;
  }

  function keywordCost(keyword: string, value: unknown): number {
    if (NOT_APPLIED.includes(keyword)) return 0;
    if (DYNAMIC.includes(keyword)) return Infinity;
    if (keyword === '$ref') {
      const target = resolve(root, value);
      return target === undefined ? Infinity : costOf(target);
    }
    if (keyword === 'pattern') return patternCost(String(value));
    if (keyword === 'format') return value === 'regex' ? Infinity : SCAN_COST;
    if (keyword === 'uniqueItems') return 3 * SCAN_COST;
    if (keyword === 'enum' || keyword === 'const') return JSON.stringify(value).length;
    if (keyword === 'properties' && isRecord(value)) {
      // Each character belongs to one of them at most.
      const costs = Object.values(value).map(costOf);
      return costs.length * KEYWORD_COST + Math.max(0, ...costs);
    }
    if (!SCHEMA_MAPS.includes(keyword) || !isRecord(value)) return costOf(value);
    const patterns = keyword === 'patternProperties' ? Object.keys(value) : [];
    // `additionalProperties` runs each pattern again.
    return costOf(Object.values(value)) + 2 * sum(patterns.map(patternCost));
  }

  return costOf(root);
}

function patternCost(source: string): number {
  // Listing the members of a Unicode property is a long step.
  if (/\\p/i.test(source)) return Infinity;
  try {
    return (linearPattern(source)?.size ?? Infinity) * INSTRUCTION_COST;
  } catch {
    // It stands under an unknown keyword, or the schema would not have been saved.
    return Infinity;
  }
}

/** Follows only plain pointers that pass no other `$id`. */
function resolve(root: Schema, reference: unknown): unknown {
  if (typeof reference !== 'string' || !/^#\/[^%~]*$/.test(reference)) return undefined;
  let target: unknown = root;
  for (const key of reference.slice(2).split('/')) {
    target = ownMember(target, key);
    if (ownMember(target, '$id') !== undefined) return undefined;
  }
  return target;
}

function sum(costs: number[]): number {
  return costs.reduce((total, cost) => total + cost, 0);
}
