/** Controls, line separators and the marks that reverse the direction of text. */
const UNSAFE = /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;
const SHORT_ESCAPES: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };
const WIDE = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{Emoji_Presentation}]/gu;

/** Text that stays on its line and cannot steer a terminal. JSON text keeps its meaning. */
export function printable(text: string): string {
  return text.replace(
    UNSAFE,
    (char) => SHORT_ESCAPES[char] ?? `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** All that commands show goes through here: one line, or a list of lines. */
export function print(lines: string | string[]): void {
  process.stdout.write(
    [lines]
      .flat()
      .map((line) => `${printable(line)}\n`)
      .join(''),
  );
}

/** A remark for people that must stay out of a pipe. */
export function note(line: string): void {
  process.stderr.write(`${printable(line)}\n`);
}

export function jsonLines(value: unknown): string[] {
  return JSON.stringify(value, null, 2).split('\n');
}

function cellText(value: unknown): string {
  if (value === undefined || value === null || value === '') return '-';
  return printable(typeof value === 'string' ? value : JSON.stringify(value));
}

/** Terminal columns: accents take none, and East Asian letters and emoji two. */
function widthOf(text: string): number {
  return [...text.replace(/[\p{Mn}\p{Cf}]/gu, '').replace(WIDE, '..')].length;
}

function align(rows: unknown[][]): string[] {
  const texts = rows.map((row) => row.map(cellText));
  const widths: number[] = [];
  for (const row of texts) {
    row.forEach((text, column) => (widths[column] = Math.max(widths[column] ?? 0, widthOf(text))));
  }
  const pad = (text: string, column: number): string =>
    text + ' '.repeat((widths[column] ?? 0) - widthOf(text));
  return texts.map((row) => row.map(pad).join('  ').trimEnd());
}

/** Each heading, and how to get its cell from an item. */
export type Columns<T> = Record<string, (item: T) => unknown>;

export function table<T>(items: readonly T[], columns: Columns<T>, whenEmpty: string): string[] {
  if (items.length === 0) return [whenEmpty];
  const cells = Object.values(columns);
  return align([Object.keys(columns), ...items.map((item) => cells.map((cell) => cell(item)))]);
}

/** One document, a field a line. */
export function fields(document: object): string[] {
  return align(Object.entries(document));
}

export function count(amount: number, noun: string): string {
  return `${amount} ${noun}${amount === 1 ? '' : 's'}`;
}
