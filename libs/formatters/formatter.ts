import type { EdrEvent, Schema } from '#core';

export interface Formatter {
  readonly contentType: string;
  /** One record, with no line end. Throws if the event cannot be put in this format. */
  format(event: EdrEvent): string;
  /** A short record to send in place of one that the output cannot carry, if the user gave one. */
  substitute?(event: EdrEvent): string;
}

/** What is known of the place where records end up. */
export interface Medium {
  /** It is a terminal that shows colours. */
  colors?: boolean;
}

/** A format that a destination can ask for. */
export interface FormatterType {
  /** Of its `options`. */
  readonly schema: Schema;
  /** Throws `InvalidData`, with paths that start inside `options`. */
  create(options: unknown, medium?: Medium): Formatter;
}
