/** Rewrites JSON token by token, so that digits, key order and escapes stay as they were sent. */
import { runToEnd, type Steps } from '../fairness/steps.js';
import { StepCounter, TextBuilder, rewriteInChunks } from './long-text.js';
import { jsonTokens } from './tokens.js';

// Without a cap, a deep list of short items would grow five hundredfold.
const DEEPEST_INDENT = 32;

const lineBreak = (depth: number): string => '\n' + '  '.repeat(Math.min(depth, DEEPEST_INDENT));
const opens = (token: string): boolean => token === '{' || token === '[';
const closes = (token: string): boolean => token === '}' || token === ']';

/** Throws `TextTooLong`. */
export function* indentJson(json: string, maxLength: number): Steps<string> {
  const text = new TextBuilder(maxLength);
  const counter = new StepCounter();
  let depth = 0;
  let previous = '';
  for (const token of jsonTokens(json)) {
    if (closes(token)) {
      depth--;
      if (!opens(previous)) text.add(lineBreak(depth));
    } else if (opens(previous) || previous === ',') {
      text.add(lineBreak(depth));
    }
    text.add(token === ':' ? ': ' : token);
    if (opens(token)) depth++;
    previous = token;
    if (counter.isDue(token.length)) yield;
  }
  return text.toString();
}

/** Puts the keys at every depth in lower case, with `_` for `-`. */
export function normalizeKeys(json: string): string {
  return runToEnd(normalizeKeysInSteps(json));
}

export function* normalizeKeysInSteps(json: string): Steps<string> {
  const text = new TextBuilder();
  const counter = new StepCounter();
  let previous = '';
  for (const token of jsonTokens(json)) {
    text.add(token === ':' ? yield* normalizeKey(previous) : previous);
    previous = token;
    if (counter.isDue(token.length)) yield;
  }
  return text.toString() + previous;
}

const withUnderscores = (text: string): string => text.replaceAll('-', '_');

function* normalizeKey(quoted: string): Steps<string> {
  const key = String(JSON.parse(quoted));
  const normal = yield* rewriteInChunks(key.toLowerCase(), withUnderscores);
  return normal === key ? quoted : JSON.stringify(normal);
}

/** Writes what is nested more than `most` levels deep as `{...}` or `[...]`. */
export function* toDepth(json: string, most: number): Steps<string> {
  const text = new TextBuilder();
  const counter = new StepCounter();
  let depth = 0;
  for (const token of jsonTokens(json)) {
    if (closes(token)) depth--;
    if (depth <= most) text.add(token);
    if (opens(token) && depth++ === most) text.add('...');
    if (counter.isDue(token.length)) yield;
  }
  return text.toString();
}
