/** Samples are kept as JSON text too, since parsing rounds large numbers and reorders keys. */
import { compactJson, eachMember, jsonAt } from '#core';

/** The text of `sample` in a request, bare or in an envelope. */
export function sampleTextIn(request = ''): string | undefined {
  const json = compactJson(request);
  return jsonAt(jsonAt(json, ['data']) ?? json, ['sample']);
}

/** The bodies of a sample, which is one body or a list. */
export function bodiesIn(sample: string): string[] {
  if (!sample.startsWith('[')) return [sample];
  const bodies: string[] = [];
  eachMember(sample, (_, body) => bodies.push(body));
  return bodies;
}

/** What `mergePatch` does, on compact JSON text. */
export function mergeText(target: string | undefined, patch: string): string {
  if (!patch.startsWith('{')) return patch;
  const merged = membersOf(target);
  for (const [key, value] of membersOf(patch)) {
    if (value === 'null') merged.delete(key);
    else merged.set(key, mergeText(merged.get(key), value));
  }
  return `{${[...merged].map(([key, value]) => `${JSON.stringify(key)}:${value}`).join()}}`;
}

function membersOf(json = ''): Map<string, string> {
  const members = new Map<string, string>();
  if (json.startsWith('{')) eachMember(json, (key, value) => members.set(key, value));
  return members;
}
