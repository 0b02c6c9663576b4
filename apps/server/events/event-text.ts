import type { EdrEvent } from '#core';
import { createFormatter } from '#formatters';
import type { StoredEvent } from '#store';
import { JsonText } from '../http/index.js';

const formatter = createFormatter();

/** `fields`, which must not be empty, with the event under `event` and its body as it was sent. */
export function withEvent(fields: object, event: EdrEvent): JsonText {
  return new JsonText(`${JSON.stringify(fields).slice(0, -1)},"event":${formatter.format(event)}}`);
}

/** The event's own fields, its body as it was sent, and then `accepted_at` and `more`. */
export function storedEventText({ event, acceptedAt }: StoredEvent, more?: object): JsonText {
  const fields = JSON.stringify({ accepted_at: new Date(acceptedAt).toISOString(), ...more });
  return new JsonText(`${formatter.format(event).slice(0, -1)},${fields.slice(1)}`);
}
