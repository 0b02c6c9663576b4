import type { EdrEvent } from '#core';
import { createFormatter } from '#formatters';
import { JsonText } from '../http/index.js';

const formatter = createFormatter();

/** `fields`, which must not be empty, with the event under `event` and its body as it was sent. */
export function withEvent(fields: object, event: EdrEvent): JsonText {
  return new JsonText(`${JSON.stringify(fields).slice(0, -1)},"event":${formatter.format(event)}}`);
}
