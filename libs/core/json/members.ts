/** Reads values out of compact JSON text, so that every digit stays as it was sent. */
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

/** Visits each member of an object or a list with its key and its JSON text. */
export function eachMember(json: string, visit: (key: string, value: string) => void): void {
  const isObject = json.startsWith('{');
  if (!isObject && !json.startsWith('[')) return;
  for (let at = 1, index = 0; at < json.length - 1; index++) {
    const start = isObject ? Math.max(at, endOfString(json, at)) + 1 : at;
    const end = endOfValue(json, start);
    visit(isObject ? plainText(json.slice(at, start - 1)) : String(index), json.slice(start, end));
    at = end + 1;
  }
}

/** The JSON text at a path of keys. Of two equal keys the last counts, as it does in filters. */
export function jsonAt(json: string, keys: readonly string[]): string | undefined {
  let holder = json;
  for (const key of keys) {
    const wanted = holder.startsWith('[') && LIST_INDEX.test(key) ? String(Number(key)) : key;
    let found: string | undefined;
    eachMember(holder, (name, value) => {
      if (name === wanted) found = value;
    });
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
