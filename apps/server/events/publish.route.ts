import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import type { RawRequest } from '#delivery';
import { secretOf } from '../http/access.js';
import { Call, JSON_TYPE, addRawRoute, type RouteSpec } from '../http/index.js';
import type { Runtime } from '../runtime.js';
import { isLargeResponse } from '../http/admission.js';
import type { Gate } from '../http/gate.js';
import { warningsOf } from '../http/warnings.js';

const PUBLISH: RouteSpec = {
  method: ['PUT', 'POST'],
  path: ['/v2/events', '/v2/accounts/:account_id/events'],
  permission: 'publish',
  summary: 'Publish an event, a list of events, or one event a line',
  rawBody: true,
  unregisteredAccounts: true,
  description:
    "Fields may also have Kazoo's spelling, such as `App-Name`. An `id` makes a retry safe.",
  action: 'publish',
  headers: { traceparent: { type: 'string', description: 'Passed on to the deliveries.' } },
  request: 'EventsInput',
  consumes: { 'application/x-ndjson': '{"body": {"n": 1}}\n{"body": {"n": 2}}\n' },
  response: { data: 'Receipts', status: 202 },
};

/** Outside Nest, because this is the one route whose cost per request matters. */
export function addPublishRoute(
  fastify: FastifyInstance,
  { intake, authenticator }: Runtime,
  gate: Gate,
): void {
  async function publish(request: FastifyRequest, reply: FastifyReply): Promise<string> {
    const call = new Call(request);
    const publisher = {
      accountId: call.caller.accountId,
      recheck: () => authenticator.authenticate(secretOf(request) ?? ''),
    };
    const receipts = await intake.receive(publisher, rawRequestOf(call));
    reply.code(202).type(JSON_TYPE);
    const warnings = warningsOf(request);
    const text = fastify.envelope(request.id, JSON.stringify(receipts), warnings && { warnings });
    if (isLargeResponse(text)) gate.admissionOf(call.caller, reply).holdResponse(text.length);
    return text;
  }
  addRawRoute(fastify, PUBLISH, publish);
}

export function rawRequestOf({ request, accountId }: Call): RawRequest {
  const { headers } = request;
  return {
    accountId,
    stream: request.raw,
    contentType: headers['content-type'],
    contentEncoding: headers['content-encoding'],
    contentLength: Number(headers['content-length'] ?? 0),
    traceparent: headers.traceparent?.toString(),
  };
}
