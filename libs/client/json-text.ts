/** Reads valid JSON as text, since parsing would round large integers and reorder numeric keys. */
import type { JsonText } from './types.js';

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|[{}[\]:,]|[^\s"{}[\]:,]+/g;

const opens = (token: string): boolean => token === '{' || token === '[';
const closes = (token: string): boolean => token === '}' || token === ']';

/** The lines of the text laid out for reading. Only whitespace changes. */
export function indentJson(text: JsonText): string[] {
  const lines: string[] = [];
  let line = '';
  let depth = 0;
  let previous = '';
  for (const [token] of text.matchAll(TOKEN)) {
    if (closes(token)) depth--;
    if (previous === ',' || opens(previous) !== closes(token)) {
      lines.push(line);
      line = '  '.repeat(depth);
    }
    if (opens(token)) depth++;
    line += token === ':' ? ': ' : token;
    previous = token;
  }
  return [...lines, line];
}

/** The text of each item of a list. */
export function listItems(list: JsonText): JsonText[] {
  return [...partsOf(list)].map(({ value }) => value);
}

/** The text of one member of an object, or `null` if it has no such member. */
export function memberText(object: JsonText, name: string): JsonText {
  const wanted = JSON.stringify(name);
  for (const { key, value } of partsOf(object)) if (key === wanted) return value;
  return 'null';
}

/** The text of each item of a page, from the `text` of that page. */
export function itemTexts(answer: JsonText): JsonText[] {
  return listItems(memberText(answer, 'data'));
}

function* partsOf(container: JsonText): Generator<{ key?: string; value: JsonText }> {
  let depth = 0;
  let start = 0;
  let key: string | undefined;
  for (const { 0: token, index } of container.matchAll(TOKEN)) {
    if (opens(token)) {
      if (++depth === 1) start = index + 1;
      continue;
    }
    if (depth === 1 && (token === ':' || token === ',' || closes(token))) {
      const part = container.slice(start, index).trim();
      start = index + 1;
      if (token === ':') key = part;
      else if (part) yield { key, value: part };
    }
    if (closes(token)) depth--;
  }
}
