import type { EdrEvent } from '#core';

export interface Formatter {
  readonly contentType: string;
  /** One record, with no line end. Throws if the event cannot be put in this format. */
  format(event: EdrEvent): string;
}
