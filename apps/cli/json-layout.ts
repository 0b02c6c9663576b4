import type { JsonText } from '#client';
import { jsonTokens } from '#core';

const opens = (token: string): boolean => token === '{' || token === '[';
const closes = (token: string): boolean => token === '}' || token === ']';

/** The lines of valid JSON text laid out for reading. Only whitespace changes. */
export function indentJson(text: JsonText): string[] {
  const lines: string[] = [];
  let line = '';
  let depth = 0;
  let previous = '';
  for (const token of jsonTokens(text)) {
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

/** The text of each item of the `data` list in an answer of the API. */
export function itemTexts(answer: JsonText): JsonText[] {
  const items: JsonText[] = [];
  let item = '';
  let depth = 0;
  let key = '';
  let previous = '';
  for (const token of jsonTokens(answer)) {
    if (closes(token)) depth--;
    if (depth === 1 && token === ':') key = previous;
    if (key === '"data"') {
      if (depth > 2 || (depth === 2 && token !== ',')) item += token;
      else if (item) {
        items.push(item);
        item = '';
      }
    }
    if (opens(token)) depth++;
    previous = token;
  }
  return items;
}

/** The text of each item of a JSON list. */
export function listItems(list: JsonText): JsonText[] {
  return itemTexts(`{"data":${list}}`);
}

/** An object's text with those of `defaults` added that it lacks. Its own keys stay as written. */
export function withDefaults(object: JsonText, defaults: Record<string, unknown>): JsonText {
  const given = new Set(Object.keys(JSON.parse(object) as object));
  const lacking = Object.entries(defaults).filter(([key]) => !given.has(key));
  const members = [JSON.stringify(Object.fromEntries(lacking)), object].map((text) =>
    text.trim().slice(1, -1).trim(),
  );
  return `{${members.filter(Boolean).join(',')}}`;
}
