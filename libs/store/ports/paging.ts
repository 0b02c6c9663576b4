import type { PageRequest } from '#core';

export interface SizedPageRequest extends PageRequest {
  /** The page ends before the item that would take it past this size, unless that is its first. */
  maxBytes?: number;
}
