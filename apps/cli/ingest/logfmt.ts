import { endOfString } from '#core';
import { BadRecord } from './records.js';

const LITERAL = /^(?:true|false|null|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?)$/;
const KEY = /[^ \t="]+/y;
const BARE_VALUE = /[^ \t]*/y;
const SPACE = /[ \t]*/y;

const DAY_OR_MONTH =
  '(?:mon|tue|wed|thu|fri|sat|sun|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}';
const DATE_WORD = String.raw`(?:\d[\w./-]{0,20}|${DAY_OR_MONTH}\.?|at),?`;
const CLOCK_WORD = String.raw`(?:\d[\w./-]{0,20})?\d:\d\d[\d:.,z+-]{0,30}(?:[ap]m)?`;
/** Loggers leave the spaces in a time unquoted, so its words are one value and not further keys. */
const DATE_AND_CLOCK = new RegExp(String.raw`(?:${DATE_WORD} {1,2}){0,5}${CLOCK_WORD}(?!\S)`, 'iy');
/** AM or PM, an offset, a zone or a year. */
const AFTER_CLOCK =
  /(?: (?:[AaPp][Mm]|(?:UTC|GMT)?[+-]\d[\d:]{0,4}|Z|UTC|MSK|(?!GET|PUT|POST)[A-Z]{2,4}T|\d{4})(?!\S)){0,4}/y;

function matchAt(pattern: RegExp, line: string, at: number): string {
  pattern.lastIndex = at;
  return pattern.exec(line)?.[0] ?? '';
}

function bareValueAt(line: string, at: number): string {
  const time = matchAt(DATE_AND_CLOCK, line, at);
  return time ? time + matchAt(AFTER_CLOCK, line, at + time.length) : matchAt(BARE_VALUE, line, at);
}

/** Escapes are JSON's. Any other backslash, as in a pattern, stays. */
function requoted(quoted: string): string {
  const json = quoted.replace(/\\(?:u[\da-fA-F]{4}|["\\/bfnrt])|[\\\p{Cc}]/gu, (found) =>
    found.length > 1 ? found : JSON.stringify(found).slice(1, -1),
  );
  return JSON.stringify(JSON.parse(json));
}

/** One line as the text of a JSON object, in which numbers keep their digits and keys their order. */
export function logfmtToJson(line: string): string {
  const members: string[] = [];
  for (let at = 0; at < line.length; at += matchAt(SPACE, line, at).length) {
    const key = matchAt(KEY, line, at);
    if (!key || (at === 0 && line[key.length] !== '=')) {
      throw new BadRecord(`is not logfmt: expected key=value at column ${at + 1}`);
    }
    at += key.length;
    let value = 'true';
    if (line.startsWith('="', at)) {
      const end = endOfString(line, at + 1);
      if (end === -1) throw new BadRecord(`${key}: the quote is never closed`);
      if (line.charAt(end).trim()) {
        throw new BadRecord(`${key}: text follows the closing quote; write an inner quote as \\"`);
      }
      value = requoted(line.slice(at + 1, end));
      at = end;
    } else if (line[at] === '=') {
      const bare = bareValueAt(line, at + 1);
      // The formatter writes null as nothing, and empty text in quotes.
      value = LITERAL.test(bare) ? bare : JSON.stringify(bare || null);
      at += bare.length + 1;
    }
    members.push(`${JSON.stringify(key)}:${value}`);
  }
  return `{${members.join(',')}}`;
}
