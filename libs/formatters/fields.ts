/** An event as flat, named values, for the formats that have no nesting. */
import { eachMember, jsonString as quote, type EdrEvent } from '#core';

/** A dotted path, and the value there as JSON text. */
export type Field = readonly [path: string, json: string];

const DEEPEST = 32;
// Each nested key repeats its parents' names, so a long name over many members would multiply.
const REPEATS_ALWAYS_ALLOWED = 65_536;
const REPEATS_PER_BODY_CHARACTER = 4;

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

export function flatBody(event: EdrEvent, takesMessage = true): FlatBody {
  const members: Field[] = [];
  eachMember(event.body, (key, json) => members.push([key, json]));
  const said = takesMessage ? (valued(members, 'message') ?? valued(members, 'msg')) : undefined;
  const rest = said ? members.filter((member) => member !== said) : members;
  const allowed = REPEATS_ALWAYS_ALLOWED + REPEATS_PER_BODY_CHARACTER * event.body.length;
  return {
    message: said?.[1] ?? quote(event.eventType ?? event.appName),
    fields: flatten(rest, allowed) ?? rest,
  };
}

function valued(members: readonly Field[], name: string): Field | undefined {
  const member = members.findLast(([key]) => key === name);
  return member?.[1] === 'null' ? undefined : member;
}

/** Gives nothing if the paths would repeat more than `allowed` characters. */
function flatten(members: readonly Field[], allowed: number): Field[] | undefined {
  const fields: Field[] = [];
  let repeated = 0;
  const add = (path: string, json: string, depth: number): void => {
    if (!json.startsWith('{"') || depth === DEEPEST) {
      fields.push([path, json]);
      return;
    }
    eachMember(json, (key, value) => {
      repeated += path.length;
      if (repeated <= allowed) add(`${path}.${key}`, value, depth + 1);
    });
  };
  for (const [key, json] of members) add(key, json, 1);
  return repeated <= allowed ? fields : undefined;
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
