/** Runs JavaScript's patterns, with the `u` flag, on an engine that never backtracks. */
import { createRequire } from 'node:module';
import type * as Re2 from 're2js';

/** The engine's time for each character grows with the size of the compiled program. */
const MAX_PROGRAM_SIZE = 1000;
const MAX_CODE_POINT = 0x10ffff;

export interface LinearPattern {
  readonly size: number;
  test(text: string): boolean;
  /** Ajv tells patterns apart by this. */
  toString(): string;
}

const TOKEN = new RegExp(
  [
    String.raw`\\u[dD][89abAB]\w\w\\u[dD][c-fC-F]\w\w`,
    String.raw`\\[pPu]\{[^}]*\}|\\u\w{4}|\\x\w\w|\\c\w|\\.`,
    '.',
  ].join('|'),
  'gsu',
);
const CONTROLS: Record<string, number> = { 0: 0, b: 8, t: 9, n: 10, v: 11, f: 12, r: 13 };
const ANYTHING = `\\x{0}-${literal(MAX_CODE_POINT)}`;
const OUTSIDE_CLASSES = new Map([
  ['.', String.raw`[^\n\r\x{2028}\x{2029}]`],
  ['^', '\\A'],
  ['$', '\\z'],
  ...['|', ')', '*', '+', '?', '\\b'].map((same) => [same, same] as const),
]);

const rangesByEscape = new Map<string, string>();
let engine: typeof Re2 | undefined;

class Unsupported extends Error {}

/** Nothing if it has lookaround or a backreference, or is too large. Throws if it is no pattern. */
export function linearPattern(source: string): LinearPattern | undefined {
  const name = String(new RegExp(source, 'u'));
  // Loaded on first use, because most installations have no pattern.
  engine ??= createRequire(import.meta.url)('re2js') as typeof Re2;
  try {
    const compiled = engine.RE2JS.compile(translate(source));
    const size = compiled.programSize();
    if (size > MAX_PROGRAM_SIZE) return undefined;
    return { size, test: (text) => compiled.test(text), toString: () => name };
  } catch (error) {
    if (error instanceof Unsupported || error instanceof engine.RE2JSException) return undefined;
    throw error;
  }
}

/** Spells out all that the two dialects read differently. `source` is known to be valid. */
function translate(source: string): string {
  const rest = (source.match(TOKEN) ?? []).reverse();
  const takeUntil = (end: string): string[] =>
    rest.splice(rest.lastIndexOf(end)).slice(1).reverse();
  let result = '';
  for (let token; (token = rest.pop()) !== undefined;) {
    if (token === '[') result += classOf(takeUntil(']'));
    else if (token === '{')
      result += `{${takeUntil('}')
        .join('')
        .replace(/\b0+\B/g, '')}}`;
    else if (token === '(') {
      if (rest.at(-1) === '?') {
        const kind = rest.slice(-3).reverse().join('');
        if (!/^\?(:|<[^=!])/.test(kind)) throw new Unsupported();
        takeUntil(kind.startsWith('?:') ? ':' : '>');
      }
      result += '(?:';
    } else result += OUTSIDE_CLASSES.get(token) ?? classOf([token]);
  }
  return result;
}

function classOf(tokens: string[]): string {
  const isNegated = tokens[0] === '^';
  const members = tokens.slice(isNegated ? 1 : 0);
  let ranges = '';
  for (let at = 0; at < members.length; at++) {
    const [first = '', dash, last] = members.slice(at, at + 3);
    if (/^\\[dDwW]/.test(first)) ranges += first;
    else if (/^\\[sSpP]/.test(first)) ranges += rangesOf(first);
    else if (dash === '-' && last !== undefined) {
      ranges += `${literal(codePointOf(first))}-${literal(codePointOf(last))}`;
      at += 2;
    } else {
      const codePoint = codePointOf(first);
      // The engine's search for literal text would find it in the middle of a pair.
      if (codePoint >= 0xd800 && codePoint <= 0xdfff) throw new Unsupported();
      ranges += literal(codePoint);
    }
  }
  if (ranges === '') return isNegated ? `[${ANYTHING}]` : `[^${ANYTHING}]`;
  return `[${isNegated ? '^' : ''}${ranges}]`;
}

function codePointOf(token: string): number {
  if (!token.startsWith('\\')) return token.codePointAt(0) ?? 0;
  const letter = token.charAt(1);
  // JavaScript finds a `\B` in the middle of a surrogate pair too.
  if (/[1-9kB]/.test(letter)) throw new Unsupported();
  if (letter === 'c') return token.charCodeAt(2) % 32;
  if (letter !== 'u' && letter !== 'x') return CONTROLS[letter] ?? token.charCodeAt(1);
  const units = (token.match(/[\da-f]+/gi) ?? []).map((digits) => parseInt(digits, 16));
  return String.fromCodePoint(...units).codePointAt(0) ?? 0;
}

/** Asks JavaScript itself, so that names and the version of Unicode are the same. */
function rangesOf(escape: string): string {
  let ranges = rangesByEscape.get(escape);
  if (ranges !== undefined) return ranges;
  ranges = '';
  const pattern = new RegExp(escape, 'u');
  // No white space lies beyond the basic plane.
  const lastTested = /^\\s/i.test(escape) ? 0xffff : MAX_CODE_POINT;
  let start: number | undefined;
  for (let codePoint = 0; codePoint <= lastTested; codePoint++) {
    if (pattern.test(String.fromCodePoint(codePoint))) start ??= codePoint;
    else if (start !== undefined) {
      ranges += `${literal(start)}-${literal(codePoint - 1)}`;
      start = undefined;
    }
  }
  if (start !== undefined) ranges += `${literal(start)}-${literal(MAX_CODE_POINT)}`;
  rangesByEscape.set(escape, ranges);
  return ranges;
}

function literal(codePoint: number): string {
  return `\\x{${codePoint.toString(16)}}`;
}
