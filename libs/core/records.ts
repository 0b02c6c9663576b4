export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Never what an object inherits, because a key from outside may be `constructor`. */
export function ownMember(holder: unknown, key: string): unknown {
  return isRecord(holder) && Object.hasOwn(holder, key) ? holder[key] : undefined;
}

/** Many clients send `null` for a field that is not set, and YAML reads an empty key so. */
export function withoutNulls<T>(value: T): T | Record<string, unknown> {
  if (!isRecord(value) || Object.keys(value).every((key) => value[key] !== null)) return value;
  return Object.fromEntries(Object.entries(value).filter(([, member]) => member !== null));
}

/** JSON Merge Patch (RFC 7386): objects merge, `null` removes a key, all else replaces. */
export function mergePatch(target: unknown, patch: unknown): unknown {
  if (!isRecord(patch)) return patch;
  // A map, because a key may be `__proto__`.
  const merged = new Map(Object.entries(isRecord(target) ? target : {}));
  for (const [key, value] of Object.entries(patch)) {
    if (value === null) merged.delete(key);
    else merged.set(key, mergePatch(merged.get(key), value));
  }
  return Object.fromEntries(merged);
}
