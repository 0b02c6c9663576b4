import type { JsonText } from '#client';

/** An object's text with those of `defaults` added that it lacks. Its own keys stay as written. */
export function withDefaults(object: JsonText, defaults: Record<string, unknown>): JsonText {
  const given = new Set(Object.keys(JSON.parse(object) as object));
  const lacking = Object.entries(defaults).filter(([key]) => !given.has(key));
  const members = [JSON.stringify(Object.fromEntries(lacking)), object].map((text) =>
    text.trim().slice(1, -1).trim(),
  );
  return `{${members.filter(Boolean).join(',')}}`;
}
