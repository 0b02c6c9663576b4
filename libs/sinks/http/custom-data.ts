import { MemberCursor, StepCounter, TextBuilder, type Steps } from '#core';

/** The text of larger data is kept only until memory is next collected. */
const MAX_KEPT_LENGTH = 2048;
/** With more keys, reading the object once is quicker than searching it for each. */
const MAX_SEARCHED_KEYS = 8;

interface Addition {
  keys: ReadonlySet<string>;
  /** The keys as JSON, if there are few. */
  quotedKeys?: readonly string[];
  /** The members, and the closing brace. */
  ending: string;
}

/**
 * A function that adds `data` to the text of a JSON object, after the object's own keys and in
 * place of those of the same name. The rest of the text stays as it is.
 */
export function dataAdder(
  data: Readonly<Record<string, unknown>>,
  omittedKeys: readonly string[] = [],
): (json: string) => Steps<string> {
  let small: Addition | undefined;
  let large: WeakRef<Addition> | undefined;

  return function* (json) {
    let addition = small ?? large?.deref();
    if (!addition) {
      addition = yield* additionOf(data, omittedKeys);
      if (addition.ending.length <= MAX_KEPT_LENGTH) small = addition;
      else large = new WeakRef(addition);
    }
    const { keys, quotedKeys, ending } = addition;
    // Only an escape can spell a key in another way.
    const mayClash =
      !quotedKeys || json.includes('\\') || quotedKeys.some((key) => json.includes(key));
    const kept = mayClash ? yield* membersWithout(keys, json) : json.slice(1, -1);
    return kept === '' ? `{${ending}` : `{${kept},${ending}`;
  };
}

function* additionOf(
  data: Readonly<Record<string, unknown>>,
  omittedKeys: readonly string[],
): Steps<Addition> {
  const keys = new Set<string>();
  const members = new TextBuilder();
  const counter = new StepCounter();
  for (const key of Object.keys(data)) {
    if (omittedKeys.includes(key)) continue;
    const member = `${JSON.stringify(key)}:${JSON.stringify(data[key])}`;
    members.add(keys.size > 0 ? `,${member}` : member);
    keys.add(key);
    if (counter.isDue(member.length)) yield;
  }
  const isSearched = keys.size <= MAX_SEARCHED_KEYS && members.length <= MAX_KEPT_LENGTH;
  const quotedKeys = isSearched ? [...keys].map((key) => JSON.stringify(key)) : undefined;
  return { keys, quotedKeys, ending: `${members.toString()}}` };
}

function* membersWithout(keys: ReadonlySet<string>, json: string): Steps<string> {
  const kept = new TextBuilder();
  const counter = new StepCounter();
  for (const member = new MemberCursor(json); member.next();) {
    // Each but the first takes the comma before it along.
    const start = kept.length > 0 ? member.start - 1 : member.start;
    if (!keys.has(member.key)) kept.add(json.slice(start, member.end));
    if (counter.isDue(member.end - member.start)) yield;
  }
  return kept.toString();
}
