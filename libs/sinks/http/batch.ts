import { createHash } from 'node:crypto';
import { InvalidData, isRecord, type EdrEvent } from '#core';
import schema from '#schemas/sinks/http.json' with { type: 'json' };
import type { Failed, Outcome } from '../sink.js';

export interface BatchOptions {
  max_events?: number;
  max_wait_ms?: number;
  format?: 'array' | 'ndjson';
}

export interface Member {
  event: EdrEvent;
  text: string;
}

/** What one request carries. */
export interface Parcel {
  /** Sent as `webhook-id`. */
  id: string;
  events: readonly EdrEvent[];
  payload: string;
}

export interface Batching {
  maxEvents: number;
  waitMs: number;
  contentType: string;
  pack(members: readonly Member[]): Parcel;
}

const defaults = schema.properties.batch.properties;

/**
 * The first three reject the content, so the same request would fail again. The others may come
 * from one member or from the receiver's state, and retries under the same id are tried first.
 */
const SPLITS: Record<number, Failed['split']> = {
  400: 'now',
  413: 'now',
  422: 'now',
  403: 'after_retries',
  409: 'after_retries',
  500: 'after_retries',
};

/** The outcome that the members of a batch share. */
export function batchOutcome(outcome: Outcome): Outcome {
  if (outcome.result !== 'failed') return outcome;
  const split = SPLITS[outcome.statusCode ?? 0];
  return split ? { ...outcome, split } : outcome;
}

export function isJsonType(contentType: string): boolean {
  return /^application\/([\w.-]+\+)?json\b/.test(contentType);
}

/** CloudEvents receivers tell a list of events by a media type of its own. */
function arrayType(memberType: string): string {
  const isCloudEvent = memberType === 'application/cloudevents+json';
  return isCloudEvent ? 'application/cloudevents-batch+json' : 'application/json';
}

/** `memberType` is the content type of one event, and `formatter` the option that led to it. */
export function readBatch(options: BatchOptions, memberType: string, formatter: unknown): Batching {
  if (!isJsonType(memberType)) {
    throw InvalidData.at('batch', 'conflict', 'holds only JSON; choose the json format');
  }
  const isLines = options.format === 'ndjson';
  if (isLines && isRecord(formatter) && isRecord(formatter.options) && formatter.options.pretty) {
    const message = 'must be array with a pretty formatter, because ndjson has one event a line';
    throw InvalidData.at('batch.format', 'conflict', message);
  }
  return {
    maxEvents: options.max_events ?? defaults.max_events.default,
    waitMs: options.max_wait_ms ?? defaults.max_wait_ms.default,
    contentType: isLines ? 'application/x-ndjson' : arrayType(memberType),
    pack(members) {
      // A retry may bring the same members in another order, and must be the same request.
      const sorted = [...members].sort((a, b) => (a.event.uid < b.event.uid ? -1 : 1));
      const events = sorted.map(({ event }) => event);
      const texts = sorted.map(({ text }) => text);
      const digest = createHash('sha256').update(events.map(({ uid }) => uid).join());
      return {
        id: `batch_${digest.digest('hex').slice(0, 32)}`,
        events,
        payload: isLines ? `${texts.join('\n')}\n` : `[${texts.join(',')}]`,
      };
    },
  };
}
