/** An event as flat, named values, for the formats that have no nesting. */
import { MemberCursor, StepCounter, jsonString as quote, type EdrEvent, type Steps } from '#core';

/** A dotted path, and the value there as JSON text. */
export type Field = readonly [path: string, json: string];

const DEEPEST = 32;
// Each nested key repeats its parents' names, so a long name over many members would multiply.
const REPEATS_ALWAYS_ALLOWED = 65_536;
const REPEATS_PER_BODY_CHARACTER = 4;

/** Looking a field up in the longest lists of keys costs as much as this many characters. */
const KEY_LIST_CHARACTERS = 256;

const METADATA: Readonly<Record<string, (event: EdrEvent) => string | undefined>> = {
  app_name: (event) => event.appName,
  app_version: (event) => event.appVersion,
  event_type: (event) => event.eventType,
  event_id: (event) => event.id,
  severity: (event) => event.severity,
  verbosity: (event) => event.verbosity,
  account_id: (event) => event.accountId,
  account_tree: (event) => event.accountTree.join() || undefined,
  publisher_id: (event) => event.publisherId,
  node: (event) => event.node,
};

export const METADATA_NAMES = Object.keys(METADATA);

/** Writes those of the named metadata that an event has. `pair` is asked once for each name. */
export function metadataWriter(
  names: readonly string[],
  pair: (name: string) => (text: string) => string,
): (event: EdrEvent) => string {
  const writers = Object.entries(METADATA)
    .filter(([name]) => names.includes(name))
    .map(([name, read]) => ({ read, write: pair(name) }));
  return (event) => {
    let pairs = '';
    for (const { read, write } of writers) {
      const text = read(event);
      if (text !== undefined) pairs += write(text);
    }
    return pairs;
  };
}

export interface FlatBody {
  /** The event's message as JSON text. */
  message: string;
  /** The body in its own order, without the member that became the message. Lists stay whole. */
  fields: readonly Field[];
}

export function* flatBody(event: EdrEvent, takesMessage = true): Steps<FlatBody> {
  const counter = new StepCounter();
  const members: Field[] = [];
  for (const member = new MemberCursor(event.body); member.next();) {
    members.push([member.key, member.value]);
    if (counter.isDue(member.end - member.start)) yield;
  }
  const said = takesMessage ? (valued(members, 'message') ?? valued(members, 'msg')) : undefined;
  if (said) members.splice(members.lastIndexOf(said), 1);
  const allowed = REPEATS_ALWAYS_ALLOWED + REPEATS_PER_BODY_CHARACTER * event.body.length;
  return {
    message: said?.[1] ?? quote(event.eventType ?? event.appName),
    fields: (yield* flatten(members, allowed)) ?? members,
  };
}

/** What writing a field counts as, for a `StepCounter`. */
export function costOf([path, json]: Field): number {
  return KEY_LIST_CHARACTERS + path.length + json.length;
}

function valued(members: readonly Field[], name: string): Field | undefined {
  const member = members.findLast(([key]) => key === name);
  return member?.[1] === 'null' ? undefined : member;
}

/** Gives nothing if the paths would repeat more than `allowed` characters. */
function* flatten(members: readonly Field[], allowed: number): Steps<Field[] | undefined> {
  const counter = new StepCounter();
  const fields: Field[] = [];
  let repeated = 0;
  function* addMembers(path: string, json: string, depth: number): Steps {
    for (const member = new MemberCursor(json); member.next();) {
      repeated += path.length;
      if (repeated > allowed) return;
      if (counter.isDue(member.end - member.start)) yield;
      const field: Field = [`${path}.${member.key}`, member.value];
      if (hasMembers(field) && depth < DEEPEST) yield* addMembers(...field, depth + 1);
      else fields.push(field);
    }
  }
  for (const member of members) {
    if (hasMembers(member)) yield* addMembers(...member, 2);
    else fields.push(member);
    if (repeated > allowed) return undefined;
    if (counter.isDue(0)) yield;
  }
  return fields;
}

function hasMembers([, json]: Field): boolean {
  return json.startsWith('{"');
}

/** Hands out one record's names, so that none hides another: a second `a` becomes `a_2`. */
export function uniqueNames(): (wanted: string) => string {
  const uses = new Map<string, number>();
  return (wanted) => {
    let name = wanted;
    let count = uses.get(wanted) ?? 1;
    while (uses.has(name)) name = `${wanted}_${++count}`;
    uses.set(name, 1);
    if (count > 1) uses.set(wanted, count);
    return name;
  };
}

/** The fields that an option's list of keys names. */
export class KeyList {
  private readonly paths: readonly string[];

  constructor(private readonly keys: readonly string[]) {
    this.paths = keys.flatMap((key) => (key.startsWith('body.') ? [key, key.slice(5)] : key));
  }

  hasMetadata(name: string): boolean {
    return this.keys.includes(name) || (name === 'event_id' && this.keys.includes('id'));
  }

  /** A key stands for all that is nested under it, and may start with `body.`. */
  hasBodyField(path: string): boolean {
    return this.paths.some(
      (key) => key === 'body' || key === path || (path[key.length] === '.' && path.startsWith(key)),
    );
  }

  /** Whether a key names something inside a field that was left as JSON text. */
  reachesInto([path, json]: Field): boolean {
    const isWhole = json.startsWith('{"') || json.startsWith('[');
    return isWhole && this.paths.some((key) => key[path.length] === '.' && key.startsWith(path));
  }
}
