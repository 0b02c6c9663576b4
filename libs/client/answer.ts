import { EdrError, type FieldProblem } from './error.js';
import type { JsonObject, JsonText } from './types.js';

/** A successful answer of the API. */
export interface Answer<T> {
  data: T;
  revision?: string;
  nextStartKey?: string;
  warnings: string[];
  /** The whole answer as it came. */
  text: JsonText;
}

// The client has its own because it must load in a browser, without the server's libraries.
export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function parseObject(text: JsonText): JsonObject | undefined {
  try {
    const value: unknown = JSON.parse(text);
    return isObject(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

function asText(value: unknown): string | undefined {
  return typeof value === 'string' || typeof value === 'number' ? String(value) : undefined;
}

function fieldProblems(data: unknown): FieldProblem[] {
  const entriesOf = (value: unknown): [string, unknown][] =>
    isObject(value) ? Object.entries(value) : [];
  return entriesOf(data).flatMap(([field, rules]) =>
    entriesOf(rules).flatMap(([rule, problem]) => {
      const message = isObject(problem) ? asText(problem.message) : undefined;
      return message === undefined ? [] : [{ field, rule, message }];
    }),
  );
}

function retryAfterMs(response: Response): number | undefined {
  const seconds = response.headers.get('retry-after');
  return seconds && /^\d+$/.test(seconds) ? Number(seconds) * 1000 : undefined;
}

function notTheApi(response: Response, url: string): string {
  const location = response.headers.get('location');
  if (location) return `${url} redirects to ${location}; use the final address as the URL`;
  const status = `${response.status} ${response.statusText}`.trim();
  return `${url} answered ${status}, but not as an EDR Relay server does; check the URL`;
}

/** Opens the envelope, or throws its refusal. The shape of `data` is the server's promise. */
export function readAnswer<T>(response: Response, text: string, url: string): Answer<T> {
  const envelope = parseObject(text);
  if (response.ok && envelope?.status === 'success') {
    return {
      data: envelope.data as T,
      revision: asText(envelope.revision),
      nextStartKey: asText(envelope.next_start_key),
      warnings: Array.isArray(envelope.warnings) ? envelope.warnings.map(String) : [],
      text,
    };
  }
  const details = { status: response.status, retryAfterMs: retryAfterMs(response) };
  if (envelope?.status !== 'error') throw new EdrError(notTheApi(response, url), details);

  const { data } = envelope;
  const reasons = [asText(envelope.message), isObject(data) ? asText(data.message) : undefined];
  throw new EdrError([...new Set(reasons.filter(Boolean))].join(': ') || 'refused', {
    ...details,
    problems: fieldProblems(data),
    data,
    requestId: asText(envelope.request_id),
  });
}
