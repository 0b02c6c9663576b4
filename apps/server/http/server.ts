import type { ArgumentsHost, ExceptionFilter } from '@nestjs/common';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { fastify, type FastifyInstance, type FastifyReply } from 'fastify';
import { sortableId, type Clock, type Logger } from '#core';
import type { Certificate } from '../certificate.js';
import type { Settings } from '../settings.js';
import { ApiRequest } from '../socket/upgrade.js';
import { Answer, success } from './answer.js';
import { envelopeFor } from './envelope.js';
import { refuseConnection, sendError } from './errors.js';
import type { Gate } from './gate.js';
import { REQUEST_ID_HEADER, isRoutine, logWhenEnded } from './request-log.js';
import { IGNORED_HEADER, ignoredHeaderOf } from './warnings.js';

/** Fastify with the conventions of the API, and no routes yet. */
export function createFastify(
  { node, trustProxy, requestTimeoutMs, logLevel }: Settings,
  gate: Gate,
  logger: Logger,
  clock: Clock,
  certificate?: Certificate,
): FastifyInstance {
  const http = {
    IncomingMessage: ApiRequest,
    requestTimeout: requestTimeoutMs,
    headersTimeout: requestTimeoutMs,
    connectionsCheckingInterval: Math.ceil(Math.min(requestTimeoutMs / 4, 1000)),
  };
  const server = fastify({
    trustProxy,
    requestTimeout: requestTimeoutMs,
    http,
    ...(certificate && { https: { ...http, ...certificate, handshakeTimeout: requestTimeoutMs } }),
    return503OnClosing: false,
    routerOptions: { ignoreTrailingSlash: true, maxParamLength: 2048 },
    genReqId: () => sortableId(clock.now()),
    rewriteUrl: ({ url = '/' }) => (url.startsWith('/v1/') ? `/v2/${url.slice(4)}` : url),
    frameworkErrors: (error, _request, reply) => sendError(error, reply, logger),
    clientErrorHandler: refuseConnection,
  });
  // Fastify would choose a parser by content type. Here the gate or the route reads the body.
  for (const method of ['PUT', 'POST', 'PATCH', 'DELETE']) {
    server.addHttpMethod(method, { hasBody: false, overrideExisting: true });
  }
  server.decorate('envelope', envelopeFor(node, clock));
  server.decorateRequest('caller', null);
  server.decorateRequest('admission', null);
  server.decorateRequest('receivedAt', 0);
  server.decorateRequest('isLogged', false);
  const logsAll = logLevel === 'debug' || logLevel === 'trace';
  server.addHook('onRequest', (request, reply, done) => {
    request.receivedAt = performance.now();
    reply.header(REQUEST_ID_HEADER, request.id);
    const ignored = request.url.includes('?') && ignoredHeaderOf(request);
    if (ignored) reply.header(IGNORED_HEADER, ignored);
    if (logsAll || !isRoutine(request)) logWhenEnded(reply, logger);
    gate.onRequest(request, reply, done);
  });
  server.setErrorHandler((error, _request, reply) => sendError(error, reply, logger));
  return server;
}

/** Puts what controllers return into the envelope, and leaves Fastify's error handler in place. */
export class EnvelopeAdapter extends FastifyAdapter {
  /** Nest's middleware is not used, and would cost every publish a hook. */
  override async init(): Promise<void> {}

  override reply(reply: FastifyReply, result: unknown): FastifyReply {
    return (result instanceof Answer ? result : success(result)).send(reply);
  }

  override setErrorHandler(): FastifyInstance {
    return this.getInstance();
  }
}

export function errorFilter(logger: Logger): ExceptionFilter {
  return {
    catch: (error: unknown, host: ArgumentsHost) =>
      sendError(error, host.switchToHttp().getResponse<FastifyReply>(), logger),
  };
}
