/** Most filters are a flat list of comparisons, which the editor shows as rows. */
import type { JsonObject } from '#client';
import { isObject, jsonProblem } from '../../lib/json.js';

export interface Condition {
  field: string;
  op: string;
  /** As typed: JSON, or else text. */
  value: string;
}

export interface Conditions {
  join: 'all' | 'any';
  rows: Condition[];
}

export const takesValue = (op: string): boolean => op !== 'exists' && op !== 'missing';

/** Nothing, for a filter that rows cannot show. */
export function conditionsOf(filter: unknown): Conditions | undefined {
  if (filter === undefined) return { join: 'all', rows: [] };
  if (!isObject(filter)) return undefined;
  const join = 'any' in filter ? 'any' : 'all';
  const parts = filter[join] ?? [filter];
  if (!Array.isArray(parts) || parts.length === 0) return undefined;
  const rows = parts.flatMap((part: unknown) => conditionOf(part) ?? []);
  return rows.length === parts.length ? { join, rows } : undefined;
}

export function filterOf({ join, rows }: Conditions): JsonObject | undefined {
  const parts = rows.map(({ field, op, value }) => ({
    field: field.trim(),
    op,
    ...(takesValue(op) && { value: read(value) }),
  }));
  return parts.length > 1 ? { [join]: parts } : parts[0];
}

function conditionOf(part: unknown): Condition | undefined {
  if (!isObject(part)) return undefined;
  const { field, op = '=', value } = part;
  if (typeof field !== 'string' || field !== field.trim() || typeof op !== 'string')
    return undefined;
  // Text that would be read as something else keeps its quotes.
  const isPlain = typeof value === 'string' && read(value) === value && !/[\r\n]/.test(value);
  return { field, op, value: isPlain ? value : (JSON.stringify(value) ?? '') };
}

function read(typed: string): unknown {
  return jsonProblem(typed) ? typed : JSON.parse(typed);
}
