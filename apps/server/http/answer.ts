import type { FastifyReply } from 'fastify';
import type { Page } from '#core';
import { JSON_TYPE } from './envelope.js';
import { warningsOf } from './warnings.js';

/** JSON text to send as it is, so that an event's body keeps every digit and its key order. */
export class JsonText {
  constructor(readonly text: string) {}
}

export interface Revised {
  value: unknown;
  revision: number;
}

/** What a handler returns when plain `data` with status 200 is not enough. */
export class Answer {
  constructor(readonly send: (reply: FastifyReply) => FastifyReply) {}
}

/** `extra` joins the top level of the envelope. */
export function success(
  data: unknown,
  status = 200,
  extra?: object,
  ownWarnings: string[] = [],
): Answer {
  return new Answer((reply) => {
    const all = [...(warningsOf(reply.request) ?? []), ...ownWarnings];
    const warnings = all.length > 0 ? all : undefined;
    const text = reply.server.envelope(reply.request.id, textOf(data), { ...extra, warnings });
    reply.request.admission?.holdResponse(text.length);
    return reply.code(status).type(JSON_TYPE).send(text);
  });
}

export function document({ value, revision }: Revised, status = 200, warnings?: string[]): Answer {
  const answer = success(value, status, { revision: String(revision) }, warnings);
  return new Answer((reply) => answer.send(reply.header('etag', `"${revision}"`)));
}

export function created(revised: Revised): Answer {
  return document(revised, 201);
}

/** Items may be `JsonText`. */
export function page({ items, nextKey }: Page<unknown>, beside?: object): Answer {
  const data = new JsonText(`[${items.map(textOf).join(',')}]`);
  return success(data, 200, { page_size: items.length, next_start_key: nextKey, ...beside });
}

/** A body with no envelope. */
export function raw(contentType: string, body: string | Buffer, status = 200): Answer {
  return new Answer((reply) => reply.code(status).type(contentType).send(body));
}

function textOf(data: unknown): string {
  return data instanceof JsonText ? data.text : JSON.stringify(data ?? {});
}
