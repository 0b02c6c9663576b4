import type { History } from '#store';

const READ = { limit: 200, maxBytes: 256 * 1024 };
/** In a page's key, for a list that has been read to its end. */
const ENDED = 'end';

interface Position {
  readonly stream: string;
  /** Entries that were read and not yet taken, newest last. */
  buffer: { key: string; text: string }[];
  /** Of the entry that follows those. */
  nextKey?: string;
}

/** Reads one or two audit lists as one, newest first, in reads of a bounded size. */
export class AuditCursor {
  private readonly positions: Position[];

  constructor(
    private readonly history: History,
    streams: string[],
    startKey?: string,
  ) {
    const keys = startKey ? startKey.split('_', streams.length) : undefined;
    // What follows a key of a single list is left for the store to reject.
    if (keys && streams.length === 1) keys[0] = startKey ?? '';
    this.positions = streams.map((stream, at) => ({
      stream,
      buffer: [],
      nextKey: keys && (keys[at] ?? ENDED),
    }));
  }

  /** Starts a page at the entry that `peek` gave. */
  get key(): string {
    const keys = this.positions.map(({ buffer, nextKey }) => buffer.at(-1)?.key ?? nextKey);
    return keys.filter((key, at) => at === 0 || key !== ENDED).join('_');
  }

  async peek(): Promise<string | undefined> {
    for (const position of this.positions) {
      if (position.buffer.length > 0 || position.nextKey === ENDED) continue;
      const page = await this.history.read(position.stream, {
        ...READ,
        startKey: position.nextKey,
      });
      position.buffer = page.items.reverse();
      position.nextKey = page.nextKey ?? ENDED;
    }
    return this.newest()?.buffer.at(-1)?.text;
  }

  advance(): void {
    this.newest()?.buffer.pop();
  }

  /** An entry's text begins with its id, which sorts by time. */
  private newest(): Position | undefined {
    const headOf = (position?: Position): string => position?.buffer.at(-1)?.text ?? '';
    const [first, second] = this.positions;
    return headOf(second) > headOf(first) ? second : first;
  }
}
