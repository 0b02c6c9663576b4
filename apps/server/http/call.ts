import { createParamDecorator, type ExecutionContext } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
import type { Caller } from '#accounts';
import { InvalidData, Unauthenticated, isRecord, readTimestamp, type PageRequest } from '#core';
import type { Admission } from './admission.js';

const DEFAULT_PAGE_SIZE = 50;
const MAX_PAGE_SIZE = 1000;

/** The query that `Call.page` reads. */
export const PAGING = {
  page_size: {
    type: 'integer',
    minimum: 1,
    default: DEFAULT_PAGE_SIZE,
    description: `The most items to answer with. More than ${MAX_PAGE_SIZE} counts as that.`,
  },
  start_key: { type: 'string', description: 'The `next_start_key` of the page before.' },
};

declare module 'fastify' {
  interface FastifyRequest {
    /** `null` on a public route. */
    caller: Caller | null;
    /** `null` on a publish. */
    admission: Admission | null;
    /** The JSON as it was sent, envelope included, for what must keep every digit. */
    bodyText?: string;
    /** The keys of the request's envelope that mean nothing. */
    besideData?: string[];
  }
}

/** Gives a handler its `Call`: `read(@Input() call: Call)`. */
export const Input = createParamDecorator(
  (_: unknown, context: ExecutionContext) =>
    new Call(context.switchToHttp().getRequest<FastifyRequest>()),
);

/** An authorized request, as handlers see it. A malformed query value throws `InvalidData`. */
export class Call {
  constructor(readonly request: FastifyRequest) {}

  get caller(): Caller {
    if (!this.request.caller) throw new Unauthenticated('this needs an API key or a token');
    return this.request.caller;
  }

  /** The account in the path, else the caller's. */
  get accountId(): string {
    return this.optionalParam('account_id') ?? this.caller.accountId;
  }

  /** The envelope's `data`, or the bare body, or `{}` if there is no body. Not yet validated. */
  get data(): unknown {
    return this.request.body === undefined ? {} : this.request.body;
  }

  /** The revision that `If-Match` names, for `checkRevision`. */
  get ifMatch(): string | undefined {
    const tag = this.request.headers['if-match']?.trim();
    return !tag || tag === '*' ? undefined : tag.replace(/^(?:W\/)?"(.*)"$/, '$1');
  }

  get page(): PageRequest {
    const size = this.integer('page_size', 1) ?? DEFAULT_PAGE_SIZE;
    return { limit: Math.min(size, MAX_PAGE_SIZE), startKey: this.text('start_key') || undefined };
  }

  param(name: string): string {
    const value = this.optionalParam(name);
    if (value === undefined) throw new Error(`the route has no parameter ${name}`);
    return value;
  }

  optionalParam(name: string): string | undefined {
    const { params } = this.request;
    const value = isRecord(params) ? params[name] : undefined;
    return typeof value === 'string' ? value : undefined;
  }

  text(name: string): string | undefined {
    const { query } = this.request;
    const value = isRecord(query) ? query[name] : undefined;
    if (value === undefined || typeof value === 'string') return value;
    throw InvalidData.at(name, 'type', 'must be given only once');
  }

  /** False when absent, and true when given with no value. */
  flag(name: string): boolean {
    return this.text(name) === '' || this.choice(name, ['true', 'false']) === 'true';
  }

  integer(name: string, minimum = 0): number | undefined {
    const text = this.text(name);
    if (!text) return undefined;
    if (/^\d{1,15}$/.test(text) && Number(text) >= minimum) return Number(text);
    throw InvalidData.at(name, 'type', `must be a whole number, ${minimum} or more`);
  }

  /** Unix milliseconds, from any form that an event's timestamp may have. */
  time(name: string): number | undefined {
    const text = this.text(name);
    const ms = text ? readTimestamp(text) : undefined;
    if (ms !== undefined || !text) return ms;
    throw InvalidData.at(
      name,
      'format',
      'must be a time such as 2026-01-02T03:04:05Z, or Unix seconds',
    );
  }

  /** In any letter case. */
  choice<T extends string>(name: string, allowed: readonly T[]): T | undefined {
    const text = this.text(name)?.toLowerCase();
    const choice = allowed.find((each) => each.toLowerCase() === text);
    if (choice !== undefined || !text) return choice;
    throw InvalidData.at(name, 'enum', `must be one of ${allowed.join(', ')}`);
  }
}
