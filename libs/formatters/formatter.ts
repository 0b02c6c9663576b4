import type { EdrEvent, Schema } from '#core';

export interface Formatter {
  readonly contentType: string;
  /** One record, with no line end. Throws if the event cannot be put in this format. */
  format(event: EdrEvent): string;
}

/** A format that a destination can ask for. */
export interface FormatterType {
  /** Of its `options`. */
  readonly schema: Schema;
  /** Throws `InvalidData`, with paths that start inside `options`. */
  create(options: unknown): Formatter;
}
