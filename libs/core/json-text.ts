/** Tools for JSON as text, where numbers, key order and escapes must stay as they were sent. */

const QUOTE = 0x22;
const BACKSLASH = 0x5c;

/** The index just past the string whose opening quote is at `start`, or -1 if it never closes. */
export function endOfString(text: string, start: number): number {
  let quote = text.indexOf('"', start + 1);
  while (quote !== -1) {
    let before = quote - 1;
    while (text.charCodeAt(before) === BACKSLASH) before--;
    if ((quote - before) % 2 === 1) return quote + 1;
    quote = text.indexOf('"', quote + 1);
  }
  return -1;
}

/** The tokens of valid JSON text: punctuation, strings with their quotes, numbers and literals. */
export function* jsonTokens(text: string): Generator<string> {
  const next = /[{}[\]:,"]|[^{}[\]:,"\s]+/g;
  for (let match = next.exec(text); match; match = next.exec(text)) {
    if (text.charCodeAt(match.index) === QUOTE) {
      const end = endOfString(text, match.index);
      next.lastIndex = end === -1 ? text.length : end;
    }
    yield text.slice(match.index, next.lastIndex);
  }
}
