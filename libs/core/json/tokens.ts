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

export function isJsonSpace(code: number): boolean {
  return code === 0x20 || code === 0x0a || code === 0x0d || code === 0x09;
}

/** Valid JSON text without the whitespace between its tokens. */
export function compactJson(text: string): string {
  // Joined at the end, since `+` would keep a node for each space alive with the result.
  const pieces: string[] = [];
  let kept = 0;
  for (let at = 0; at < text.length;) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) {
      at = endOfString(text, at);
      if (at === -1) break;
    } else if (isJsonSpace(code)) {
      if (kept < at) pieces.push(text.slice(kept, at));
      kept = ++at;
    } else {
      at++;
    }
  }
  pieces.push(text.slice(kept));
  return pieces.join('');
}
