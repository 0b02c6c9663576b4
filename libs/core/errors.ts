import { isRecord } from './records.js';

/** What is wrong with an input, as `{"path.to.field": {rule: {message}}}`. */
export type Problems = Record<string, Record<string, { message: string }>>;

/** A refusal that the caller can act on. Anything else that is thrown is a bug. */
export abstract class DomainError extends Error {
  override get name(): string {
    return this.constructor.name;
  }
}

export class InvalidData extends DomainError {
  constructor(readonly problems: Problems) {
    super(
      Object.entries(problems)
        .flatMap(([path, rules]) => Object.values(rules).map((rule) => `${path}: ${rule.message}`))
        .join('; '),
    );
  }

  static at(path: string, rule: string, message: string): InvalidData {
    return new InvalidData({ [path]: { [rule]: { message } } });
  }

  /** The same problems, seen from the document that holds the input at `prefix`. */
  under(prefix: string): InvalidData {
    const moved = Object.entries(this.problems).map(
      ([path, rules]) => [path === ROOT_PATH ? prefix : `${prefix}.${path}`, rules] as const,
    );
    return new InvalidData(Object.fromEntries(moved));
  }
}

/** The path of a problem with an input as a whole. */
export const ROOT_PATH = 'data';

/** Runs `read` on a part of a document, so that its problems name the part. */
export function within<T>(prefix: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw error instanceof InvalidData ? error.under(prefix) : error;
  }
}

export class Unauthenticated extends DomainError {
  /** @param data tells the caller what else to show, such as a second factor */
  constructor(
    message: string,
    readonly data?: Record<string, unknown>,
  ) {
    super(message);
  }
}

export class Forbidden extends DomainError {}
export class NotFound extends DomainError {}
export class Conflict extends DomainError {}
export class StaleRevision extends DomainError {}
export class TooLarge extends DomainError {}

export abstract class TryLater extends DomainError {
  constructor(
    message: string,
    readonly retryAfterMs = 1000,
  ) {
    super(message);
  }
}

export class RateLimited extends TryLater {}

/** The store is full or away, or the service is overloaded or stopping. */
export class Unavailable extends TryLater {}

export function errorMessage(error: unknown): string {
  if (!isRecord(error)) return String(error);
  // A failed dial of several addresses has an empty message of its own.
  if (!error.message && Array.isArray(error.errors)) {
    return error.errors.map(errorMessage).join('; ');
  }
  return typeof error.message === 'string' ? error.message : 'unknown error';
}

export function errorCode(error: unknown): string | undefined {
  return isRecord(error) && typeof error.code === 'string' ? error.code : undefined;
}
