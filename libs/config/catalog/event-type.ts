import { InvalidData, validator, type Schema } from '#core';
import typeSchema from '#schemas/event-type.json' with { type: 'json' };
import { checkBodySchema } from './body-schema.js';

export interface EventTypeSummary {
  id: string;
  name: string;
  description: string;
  modifiers: Record<string, object>;
}

/** See `schemas/event-type.json`. */
export interface EventType extends EventTypeSummary {
  sample?: object | object[];
  schema?: Schema;
}

export interface StoredEventType extends EventType {
  /** `sample` as it was written, where printing the parsed one would give other text. */
  sampleText?: string;
}

/** These mean something else in a path or in a webhook's `hook`. */
const RESERVED_IDS = ['samples', 'all', '.', '..'];

const validate = validator<Partial<EventType>>(typeSchema);

/** `knownId` is that of the type which the input replaces. */
export function readEventType(input: unknown, knownId?: string): EventType {
  const given = validate(input);
  const { id = knownId ?? given.name, description = '', modifiers = {}, sample, schema } = given;
  if (id === undefined) {
    throw InvalidData.at('id', 'required', 'is required: the event type, such as invoice.paid');
  }
  if (id !== (knownId ?? id))
    throw InvalidData.at('id', 'const', 'cannot be changed; leave it out');
  if (id.includes('*') || RESERVED_IDS.includes(id)) {
    const message = `must name one event type: no *, and none of ${RESERVED_IDS.join(' ')}`;
    throw InvalidData.at('id', 'pattern', message);
  }
  const type = { id, name: given.name ?? id, description, modifiers, sample, schema };
  if (schema) {
    const check = checkBodySchema(schema);
    samplesIn(type).forEach((body, at) =>
      check(body, Array.isArray(sample) ? `sample.${at}` : 'sample'),
    );
  }
  return type;
}

export function withSampleText(type: EventType, sampleText?: string): StoredEventType {
  const isPlain = !type.sample || !sampleText || sampleText === JSON.stringify(type.sample);
  return isPlain ? type : { ...type, sampleText };
}

export function sampleTextOf({ sample, sampleText }: StoredEventType): string | undefined {
  return sampleText ?? (sample && JSON.stringify(sample));
}

/** The type as JSON text, with its sample as it was written. */
export function eventTypeText(stored: StoredEventType): string {
  const rest = JSON.stringify({ ...stored, sample: undefined, sampleText: undefined });
  const sample = sampleTextOf(stored);
  return sample ? `${rest.slice(0, -1)},"sample":${sample}}` : rest;
}

function samplesIn({ sample = [] }: EventType): object[] {
  return [sample].flat();
}
