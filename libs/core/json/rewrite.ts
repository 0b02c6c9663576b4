/** Rewrites JSON token by token, so that digits, key order and escapes stay as they were sent. */
import { jsonTokens } from './tokens.js';

// Without a cap, a deep list of short items would grow five hundredfold.
const DEEPEST_INDENT = 32;

const lineBreak = (depth: number): string => '\n' + '  '.repeat(Math.min(depth, DEEPEST_INDENT));
const opens = (token: string): boolean => token === '{' || token === '[';
const closes = (token: string): boolean => token === '}' || token === ']';

export function indentJson(json: string): string {
  let text = '';
  let depth = 0;
  let previous = '';
  for (const token of jsonTokens(json)) {
    if (closes(token)) {
      depth--;
      if (!opens(previous)) text += lineBreak(depth);
    } else if (opens(previous) || previous === ',') {
      text += lineBreak(depth);
    }
    text += token === ':' ? ': ' : token;
    if (opens(token)) depth++;
    previous = token;
  }
  return text;
}

/** Puts the keys at every depth in lower case, with `_` for `-`. */
export function normalizeKeys(json: string): string {
  let text = '';
  let previous = '';
  for (const token of jsonTokens(json)) {
    text += token === ':' ? normalizeKey(previous) : previous;
    previous = token;
  }
  return text + previous;
}

function normalizeKey(quoted: string): string {
  const key = String(JSON.parse(quoted));
  const normal = key.toLowerCase().replaceAll('-', '_');
  return normal === key ? quoted : JSON.stringify(normal);
}

/** Writes what is nested more than `most` levels deep as `{...}` or `[...]`. */
export function toDepth(json: string, most: number): string {
  let text = '';
  let depth = 0;
  for (const token of jsonTokens(json)) {
    if (token === '}' || token === ']') depth--;
    if (depth <= most) text += token;
    if ((token === '{' || token === '[') && depth++ === most) text += '...';
  }
  return text;
}
