import type { FastifyReply, FastifyRequest } from 'fastify';
import type { Logger } from '#core';

export const REQUEST_ID_HEADER = 'x-request-id';
/** By custom, the status of a request whose client left before the answer. */
const CLIENT_LEFT = 499;

declare module 'fastify' {
  interface FastifyRequest {
    /** By `performance.now()`. Absent if the URL was too malformed to route. */
    receivedAt?: number;
    isLogged?: boolean;
  }
}

/** Reads and publishes, which are logged only at `debug` unless they are refused. */
export function isRoutine({ method, routeOptions }: FastifyRequest): boolean {
  return (
    method === 'GET' || method === 'HEAD' || routeOptions.config?.route?.permission === 'publish'
  );
}

/** Writes the request's one line when it ends. Requests that are not passed here cost nothing. */
export function logWhenEnded(reply: FastifyReply, logger: Logger): void {
  const { request, raw } = reply;
  if (request.isLogged) return;
  request.isLogged = true;
  const { method } = request;
  const write = (): void => {
    // It tunnelled another method, and is logged as that.
    if (request.raw.method !== method) return;
    const status = raw.headersSent ? raw.statusCode : CLIENT_LEFT;
    const now = performance.now();
    const line = {
      request_id: request.id,
      method,
      // The pattern, not the URL: a query may hold a token.
      route: request.routeOptions.url,
      status,
      duration_ms: Math.round((now - (request.receivedAt ?? now)) * 10) / 10,
      account_id: request.caller?.accountId,
    };
    logger[status < 400 && isRoutine(request) ? 'debug' : 'info'](line, 'request');
  };
  if (raw.closed) write();
  else raw.once('close', write);
}
