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
  const found: Difference[] = [];
  const visit = ({ path, change }: Difference, keys: string[]): boolean => {
    found.push({
      path,
      change,
      ...(change !== 'added' && { before: keys.reduce(ownMember, before.shown) }),
      ...(change !== 'removed' && { after: keys.reduce(ownMember, after.shown) }),
    });
    return true;
  };
  forEachDifference(path, before.actual, after.actual, visit);
  return found;
}

/** Visits the differences with their actual values, for as long as `visit` returns true. */
export function forEachDifference(
  path: string,
  before: unknown,
  after: unknown,
  visit: (difference: Difference, keys: string[]) => boolean,
  keys: string[] = [],
): boolean {
  if (before === after) return true;
  if (before === undefined) return visit({ path, change: 'added', after }, keys);
  if (after === undefined) return visit({ path, change: 'removed', before }, keys);
  if (!isRecord(before) || !isRecord(after)) {
    if (isDeepStrictEqual(before, after)) return true;
    return visit({ path, change: 'changed', before, after }, keys);
  }
  const inMember = (key: string): boolean => {
    const [old, current] = [ownMember(before, key), ownMember(after, key)];
    return (
      old === current || forEachDifference(`${path}.${key}`, old, current, visit, [...keys, key])
    );
  };
  return (
    Object.keys(before).every(inMember) &&
    Object.keys(after).every((key) => Object.hasOwn(before, key) || inMember(key))
  );
}
