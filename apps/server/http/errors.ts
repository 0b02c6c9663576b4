import { STATUS_CODES } from 'node:http';
import type { Socket } from 'node:net';
import type { FastifyReply } from 'fastify';
import { Conflict, DomainError, Forbidden, InvalidData, NotFound, RateLimited } from '#core';
import { StaleRevision, TooLarge, TryLater, Unauthenticated, Unavailable } from '#core';
import { errorCode, errorMessage, isRecord, randomId, type Logger } from '#core';
import { JSON_TYPE, errorEnvelope } from './envelope.js';
import { REQUEST_ID_HEADER, logWhenEnded } from './request-log.js';

export class MethodNotAllowed extends DomainError {
  constructor(readonly allowed: string[]) {
    super(`this path takes only ${allowed.join(', ')}`);
  }
}

const STATUSES = [
  [Unauthenticated, 401],
  [Forbidden, 403],
  [NotFound, 404],
  [MethodNotAllowed, 405],
  [Conflict, 409],
  [StaleRevision, 412],
  [TooLarge, 413],
  [RateLimited, 429],
  [Unavailable, 503],
] as const;

export function sendError(error: unknown, reply: FastifyReply, logger: Logger): void {
  const { id, method, routeOptions } = reply.request;
  const [status, message, data] = describe(error, reply);
  // The route's pattern is logged, not the URL: a query may hold a token.
  const request = { request_id: id, method, route: routeOptions.url, status };
  if (status === 500) {
    const stack = isRecord(error) ? error.stack : undefined;
    logger.error({ ...request, error: errorMessage(error), stack }, 'a request failed');
  }
  logWhenEnded(reply, logger);
  reply.header(REQUEST_ID_HEADER, id);
  if (error instanceof TryLater) {
    reply.header('retry-after', Math.max(1, Math.ceil(error.retryAfterMs / 1000)));
  }
  if (error instanceof MethodNotAllowed) reply.header('allow', error.allowed.join(', '));
  if (status === 401) reply.header('www-authenticate', 'Bearer');
  reply
    .code(status)
    .type(JSON_TYPE)
    .send(errorEnvelope(id, status, message, data));
}

function describe(error: unknown, reply: FastifyReply): [number, string, object?] {
  if (error instanceof InvalidData) return [400, 'invalid data', error.problems];
  // Kazoo's clients look for this word.
  if (error instanceof Unauthenticated) {
    return [401, 'invalid_credentials', { message: error.message, ...error.data }];
  }
  if (error instanceof DomainError) {
    return [STATUSES.find(([kind]) => error instanceof kind)?.[1] ?? 400, error.message];
  }
  const code = errorCode(error);
  if (code === 'FST_ERR_BAD_URL') return [400, 'the URL has a malformed % escape'];
  if (code?.startsWith('FST_') && isRecord(error) && Number(error.statusCode) < 500) {
    return [Number(error.statusCode), errorMessage(error)];
  }
  // What `sendFile` fails with.
  if (isRecord(error) && error.name === 'PreconditionFailedError') {
    return [412, 'the file does not meet If-Match or If-Unmodified-Since; read it again'];
  }
  if (code === 'ECONNRESET' && reply.request.raw.socket.destroyed) {
    return [400, 'the request ended before all of it was sent'];
  }
  return [500, 'internal error; the log has the cause under this request_id'];
}

const CONNECTION_ERRORS: Record<string, [number, string]> = {
  ERR_HTTP_REQUEST_TIMEOUT: [408, 'the request did not arrive within EDR_REQUEST_TIMEOUT_MS'],
  HPE_HEADER_OVERFLOW: [431, 'the URL and headers are too large'],
};

/** Answers what never became a request, and hangs up. */
export function refuseConnection(error: unknown, socket: Socket): void {
  if (socket.writable) {
    const known = CONNECTION_ERRORS[errorCode(error) ?? ''];
    const [status, message] = known ?? [400, 'the request is not valid HTTP'];
    const id = randomId();
    const body = errorEnvelope(id, status, message);
    socket.write(
      `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nconnection: close\r\n` +
        `${REQUEST_ID_HEADER}: ${id}\r\n` +
        `content-type: ${JSON_TYPE}\r\ncontent-length: ${Buffer.byteLength(body)}\r\n\r\n${body}`,
    );
  }
  socket.destroy();
}
