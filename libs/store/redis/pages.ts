import type { Page } from '#core';
import type { SizedPageRequest } from '../ports/paging.js';

/** Gathers a page from the steps of a listing. */
export class PageBuilder<Item> {
  readonly page: Page<Item> & { items: Item[] } = { items: [] };
  private bytes = 0;

  constructor(private readonly request: SizedPageRequest) {}

  get itemsLeft(): number {
    return this.request.limit - this.page.items.length;
  }

  get bytesLeft(): number {
    return (this.request.maxBytes ?? Number.MAX_SAFE_INTEGER) - this.bytes;
  }

  /** False if the item does not fit, and so starts the next page. */
  add(item: Item, key: string, bytes: number): boolean {
    const { items } = this.page;
    if (this.itemsLeft <= 0 || (items.length > 0 && bytes > this.bytesLeft)) {
      this.page.nextKey = key;
      return false;
    }
    items.push(item);
    this.bytes += bytes;
    return true;
  }
}
