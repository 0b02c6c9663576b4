import type { JsonText } from './types.js';

export interface ListOptions {
  /** Items fetched by one request. Default 50. */
  pageSize?: number;
  /** The `nextStartKey` of an earlier page, to go on from there. */
  startKey?: string;
}

export interface ListPage<T> {
  items: T[];
  /** Absent on the last page. */
  nextStartKey?: string;
  /** The whole answer as it came, for readers that must keep every digit of an event's body. */
  text: JsonText;
}

/** A list to go through with `for await`. Each page is fetched when it is reached. */
export class Listing<T> implements AsyncIterable<T> {
  constructor(private readonly fetchPage: (startKey?: string) => Promise<ListPage<T>>) {}

  async *pages(): AsyncGenerator<ListPage<T>> {
    let startKey: string | undefined;
    do {
      const page = await this.fetchPage(startKey);
      yield page;
      startKey = page.nextStartKey;
    } while (startKey !== undefined);
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<T> {
    for await (const page of this.pages()) yield* page.items;
  }

  /** All items, or the first `limit`. */
  async toArray(limit = Infinity): Promise<T[]> {
    const items: T[] = [];
    for await (const item of this) {
      if (items.push(item) >= limit) break;
    }
    return items.slice(0, limit);
  }
}
