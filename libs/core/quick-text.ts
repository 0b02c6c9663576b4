/** Cheaper forms of two calls that are made several times for every event. */

// eslint-disable-next-line no-control-regex
const NEEDS_ESCAPES = /["\\\u0000-\u001f\ud800-\udfff]/;

/** `JSON.stringify` of a text. */
export function jsonString(text: string): string {
  return NEEDS_ESCAPES.test(text) ? JSON.stringify(text) : `"${text}"`;
}

let lastSecond = NaN;
let lastSecondText = '';

/** `Date.toISOString` of Unix milliseconds. */
export function isoTime(unixMs: number): string {
  const second = Math.floor(unixMs / 1000);
  if (second !== lastSecond) {
    lastSecondText = new Date(second * 1000).toISOString().slice(0, -4);
    lastSecond = second;
  }
  return `${lastSecondText}${String(Math.floor(unixMs) - second * 1000).padStart(3, '0')}Z`;
}
