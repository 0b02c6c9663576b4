/** Reads values out of compact JSON text, so that every digit stays as it was sent. */
import { runToEnd, type Steps } from '../fairness/steps.js';
import { StepCounter } from './long-text.js';
import { endOfString } from './tokens.js';

const LIST_INDEX = /^\d+$/;

/** The index just past the value that starts at `start`. */
function endOfValue(json: string, start: number): number {
  let depth = 0;
  for (let at = start; at < json.length; at++) {
    const character = json[at];
    if (character === '"') at = Math.max(at, endOfString(json, at) - 1);
    else if (character === '{' || character === '[') depth++;
    else if (character === '}' || character === ']') depth--;
    if (depth < 0 || (depth === 0 && character === ',')) return at;
  }
  return json.length;
}

/** Moves through the members of an object or a list. Any other value has none. */
export class MemberCursor {
  /** In a list, the index. */
  key = '';
  /** As JSON text. */
  value = '';
  /** Where the member, with its key, starts and ends. */
  start = 0;
  end = 0;
  private index = 0;
  private readonly isObject: boolean;

  constructor(private readonly json: string) {
    this.isObject = json.startsWith('{');
    if (!this.isObject && !json.startsWith('[')) this.end = json.length;
  }

  /** False if there are no more. */
  next(): boolean {
    const { json, isObject } = this;
    const at = this.end + 1;
    if (at >= json.length - 1) return false;
    const valueAt = isObject ? Math.max(at, endOfString(json, at)) + 1 : at;
    this.start = at;
    this.end = endOfValue(json, valueAt);
    this.key = isObject ? plainText(json.slice(at, valueAt - 1)) : String(this.index++);
    this.value = json.slice(valueAt, this.end);
    return true;
  }
}

/** Visits each member of an object or a list with its key and its JSON text. */
export function eachMember(json: string, visit: (key: string, value: string) => void): void {
  for (const member = new MemberCursor(json); member.next();) visit(member.key, member.value);
}

/** The JSON text at a path of keys. Of two equal keys the last counts, as it does in filters. */
export function jsonAt(json: string, keys: readonly string[]): string | undefined {
  return runToEnd(jsonAtInSteps(json, keys));
}

export function* jsonAtInSteps(json: string, keys: readonly string[]): Steps<string | undefined> {
  const counter = new StepCounter();
  let holder = json;
  for (const key of keys) {
    const wanted = holder.startsWith('[') && LIST_INDEX.test(key) ? String(Number(key)) : key;
    let found: string | undefined;
    for (const member = new MemberCursor(holder); member.next();) {
      if (member.key === wanted) found = member.value;
      if (counter.isDue(member.end - member.start)) yield;
    }
    if (found === undefined) return undefined;
    holder = found;
  }
  return holder;
}

/** A string without its quotes and escapes. Any other value stays JSON. */
export function plainText(json: string): string {
  if (!json.startsWith('"')) return json;
  return json.includes('\\') ? String(JSON.parse(json)) : json.slice(1, -1);
}
