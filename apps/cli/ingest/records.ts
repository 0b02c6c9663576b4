import { peek } from './text.js';

export const FORMATS = ['ndjson', 'json', 'logfmt'] as const;
export type Format = (typeof FORMATS)[number];

/** In characters. It is what one request may hold by default. */
export const LONGEST_RECORD = 16 * 1024 * 1024;
const LONGEST_HEAD = 64 * 1024;

/** What is wrong with one record. The others go through. */
export class BadRecord extends Error {}

export interface RawRecord {
  line: number;
  /** Its position in a JSON list, where many records may share a line. */
  item?: number;
  /** Absent if it was too long to keep. */
  text?: string;
}

/** A record that spans chunks. Past the limit its text is let go. */
class Pending {
  private text: string | undefined = '';

  add(part: string): void {
    if (this.text === undefined) return;
    this.text = this.text.length + part.length > LONGEST_RECORD ? undefined : this.text + part;
  }

  /** Trimming also removes a byte-order mark, of which joined files have several. */
  take(): string | undefined {
    const { text } = this;
    this.text = '';
    return text?.trim();
  }
}

async function* lines(chunks: AsyncIterable<string>): AsyncGenerator<RawRecord[]> {
  const pending = new Pending();
  let line = 0;
  const finish = (last: string): RawRecord => {
    pending.add(last);
    return { line: ++line, text: pending.take() };
  };
  const isFilled = ({ text }: RawRecord): boolean => text !== '';
  for await (const chunk of chunks) {
    const parts = chunk.split('\n');
    const open = parts.pop() ?? '';
    yield parts.map(finish).filter(isFilled);
    pending.add(open);
  }
  yield [finish('')].filter(isFilled);
}

/** The items of JSON lists, and objects outside any list, however they are laid out. */
async function* items(chunks: AsyncIterable<string>): AsyncGenerator<RawRecord[]> {
  const pending = new Pending();
  let [line, firstLine, item, depth] = [1, 0, 0, 0];
  let [inList, inString, isEscaped] = [false, false, false];
  let found: RawRecord[] = [];
  const finish = (last: string): void => {
    pending.add(last);
    found.push({ line: firstLine, item: ++item, text: pending.take() });
    firstLine = 0;
  };
  for await (const chunk of chunks) {
    let from = 0;
    for (let at = 0; at < chunk.length; at++) {
      const char = chunk.charAt(at);
      if (inString) {
        if (char === '\n') {
          yield found;
          throw new Error(`a quote on line ${line} is never closed, so the rest cannot be read`);
        }
        inString = isEscaped || char !== '"';
        isEscaped = !isEscaped && char === '\\';
      } else if (char === '\n') {
        line++;
      } else if (depth === 0 && (char === ',' || char === ']')) {
        if (firstLine) finish(chunk.slice(from, at));
        if (char === ']') inList = false;
      } else if (char === '[' && !inList && !firstLine) {
        inList = true;
      } else if (char.trim()) {
        if (!firstLine) [firstLine, from] = [line, at];
        if (char === '"') inString = true;
        else if (char === '{' || char === '[') depth++;
        else if ((char === '}' || char === ']') && depth > 0) {
          if (--depth === 0 && !inList) finish(chunk.slice(from, at + 1));
        }
      }
    }
    if (firstLine) pending.add(chunk.slice(from));
    yield found;
    found = [];
  }
  const openLine = depth > 0 || inString ? firstLine : 0;
  if (openLine) throw new Error(`the record that starts on line ${openLine} is never closed`);
  if (firstLine) finish('');
  yield found;
  if (inList)
    throw new Error(`the list has no closing ] on line ${line}; the file may be cut short`);
}

/** The first line that looks like a format decides, so that a banner above it is one bad record. */
function formatOf(head: string): Format | undefined {
  const [, json, ndjson, logfmt] =
    /^[ \t\ufeff]*(?:(\[\s*[{\]]|\[\n|\{[ \t]*\n)|(\{[ \t]*\S)|([^\s="{[]+=))/m.exec(head) ?? [];
  return json ? 'json' : ndjson ? 'ndjson' : logfmt ? 'logfmt' : undefined;
}

/** The format, and the records of each chunk of text. */
export async function recordsOf(
  text: AsyncIterable<string>,
  given?: Format,
): Promise<{ format: Format; batches: AsyncIterable<RawRecord[]> }> {
  const [chunks, whole] = await peek(text, (seen) => {
    const head = seen.join('');
    return Boolean(given ?? formatOf(head)) || head.length > LONGEST_HEAD;
  });
  const head = chunks.join('');
  const format = given ?? (head.trim() ? formatOf(head) : 'ndjson');
  if (!format) {
    throw new Error('it does not look like NDJSON, a JSON list or logfmt; name one with --format');
  }
  return { format, batches: format === 'json' ? items(whole) : lines(whole) };
}
