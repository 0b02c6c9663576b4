import { isDeepStrictEqual } from 'node:util';
import { isRecord, ownMember } from '#core';

export interface Difference {
  /** Such as `default.max_depth`. A backend is named, not numbered: `default.backends.billing`. */
  path: string;
  change: 'added' | 'changed' | 'removed';
  before?: unknown;
  after?: unknown;
}

/** A value, and the same with its secrets masked. */
export interface Maskable {
  actual: unknown;
  shown: unknown;
}

/** Compares actual values and reports shown ones, so a new secret is listed but not revealed. */
export function differences(path: string, before: Maskable, after: Maskable): Difference[] {
  if (isDeepStrictEqual(before.actual, after.actual)) return [];
  if (before.actual === undefined) return [{ path, change: 'added', after: after.shown }];
  if (after.actual === undefined) return [{ path, change: 'removed', before: before.shown }];
  if (!isRecord(before.actual) || !isRecord(after.actual)) {
    return [{ path, change: 'changed', before: before.shown, after: after.shown }];
  }
  const keys = new Set([...Object.keys(before.actual), ...Object.keys(after.actual)]);
  return [...keys].flatMap((key) =>
    differences(`${path}.${key}`, memberOf(before, key), memberOf(after, key)),
  );
}

function memberOf({ actual, shown }: Maskable, key: string): Maskable {
  return { actual: ownMember(actual, key), shown: ownMember(shown, key) };
}
