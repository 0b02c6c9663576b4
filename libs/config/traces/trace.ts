import { hash } from 'node:crypto';
import { InvalidData, checkBindings, isRecord, validator, within, type Binding } from '#core';
import schema from '#schemas/trace.json' with { type: 'json' };
import { sinkTypes, type Output, type SinkEnvironment } from '#sinks';
import { Collection } from '#store';

/** What is written, and where. Traces with equal taps share a writer. */
export interface Tap {
  bindings: Binding[];
  to: 'file' | 'console';
  path?: string;
  formatter: { type: string; options: object };
}

export interface Trace {
  id: string;
  tap: Tap;
  /** What it ends with, besides its limits: a request, a socket or its entry in system_config. */
  heldBy: 'api' | 'socket' | 'config';
  createdAt?: number;
  expiresAt?: number;
  maxEvents?: number;
}

export interface TraceRequest {
  tap: Tap;
  ttlMs?: number;
  maxEvents?: number;
}

interface SentTrace extends Partial<Pick<Tap, 'to' | 'path'>> {
  bindings?: unknown[];
  formatter?: Partial<Tap['formatter']>;
  ttl_ms?: number;
  max_events?: number;
}

export const TRACES = new Collection<Trace>('traces');

const validate = validator<SentTrace>(schema);

/** Checks all but the path and the formatter's options, which `outputOf` does. */
export function readTrace(input: unknown): TraceRequest {
  const { to = 'file', path, formatter, ...sent } = validate(input);
  if (to === 'console' && path !== undefined) {
    throw InvalidData.at('path', 'forbidden', 'is only for a trace to a file; leave it out');
  }
  const given = sent.bindings ?? schema.properties.bindings.default;
  const bindings = within('bindings', () => checkBindings(given));
  return {
    tap: { bindings, to, path, formatter: { type: 'template', options: {}, ...formatter } },
    ttlMs: sent.ttl_ms,
    maxEvents: sent.max_events,
  };
}

/** An entry of `traces` in system_config. Its id and default path are the same on every node. */
export function permanentTrace(input: unknown): Trace {
  const { tap, ttlMs, maxEvents } = readTrace(input);
  if (ttlMs ?? maxEvents) {
    const key = ttlMs ? 'ttl_ms' : 'max_events';
    throw InvalidData.at(key, 'forbidden', 'is not for a permanent trace; leave it out');
  }
  const id = keyOf(tap);
  return { id, tap: withPath(tap, `traces/${id}.log`), heldBy: 'config' };
}

export function withPath(tap: Tap, fallback: string): Tap {
  return tap.to === 'file' ? { ...tap, path: tap.path ?? fallback } : tap;
}

/** Equal for taps that differ only in the order of their keys. */
export function keyOf(tap: Tap): string {
  const text = JSON.stringify(tap, (_key, value: unknown) =>
    isRecord(value)
      ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
      : value,
  );
  return hash('sha256', text).slice(0, 32);
}

/** Throws `InvalidData`. */
export function outputOf({ to, path, formatter }: Tap, environment: SinkEnvironment): Output {
  const type = sinkTypes.get(to);
  if (!type) throw new Error(`there is no backend type ${to}`);
  return type.configure(to === 'file' ? { path, formatter } : { formatter }, environment);
}
