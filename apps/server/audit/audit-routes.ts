import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { refuseWideDestinations, type Auditor, type Watch } from '#config';
import { isRecord } from '#core';
import { Call, type RouteSpec } from '../http/index.js';
import { actorOf } from './actor.js';

/** Records the changes of every route that is added after this call, before they are answered. */
export function auditRoutes(fastify: FastifyInstance, auditor: Auditor): void {
  const watches = new WeakMap<FastifyRequest, Watch>();

  async function record(
    request: FastifyRequest,
    reply: FastifyReply,
    body: unknown,
  ): Promise<void> {
    const watch = watches.get(request);
    if (!watch || !watches.delete(request)) return;
    if (watch.changes.length === 0 && !isAction(request, reply)) return;
    await auditor.record(watch, {
      actor: actorOf(new Call(request).caller, request.ip),
      request_id: request.id,
      method: request.method,
      route: request.routeOptions.url,
      target: membersOf(request.params, (value) => typeof value === 'string'),
      status: reply.statusCode,
      result: countsIn(body),
    });
  }

  fastify.addHook('onRoute', (options) => {
    const { handler, config } = options;
    if (!config?.route || !mayChange(config.route)) return;
    options.handler = async function (request, reply): Promise<unknown> {
      const { caller, accountId } = new Call(request);
      const check = caller.reach === 'account' ? refuseWideDestinations : undefined;
      const watch = auditor.watch(accountId, check);
      watches.set(request, watch);
      // Without the reply, Fastify would answer a second time while the record is written.
      return (await auditor.during(watch, () => handler.call(this, request, reply))) ?? reply;
    };
    options.onSend = [options.onSend ?? []].flat().concat(record);
  });
}

function mayChange({ method, permission }: RouteSpec): boolean {
  return method !== 'GET' && permission !== 'public' && permission !== 'publish';
}

/** Replays, discards and portal links change no document, and are recorded all the same. */
function isAction({ routeOptions, query }: FastifyRequest, reply: FastifyReply): boolean {
  const { route } = routeOptions.config;
  const dryRun = route?.query?.dry_run && isRecord(query) ? query.dry_run : undefined;
  if (typeof dryRun === 'string' && dryRun.toLowerCase() !== 'false') return false;
  return (
    reply.statusCode < 300 && (route?.permission === 'manage' || route?.permission === 'admin')
  );
}

/** Numbers only: any text in an answer might be a secret. */
function countsIn(body: unknown): Record<string, number> | undefined {
  if (typeof body !== 'string' || !body.startsWith('{"status":"success"')) return undefined;
  const answer: unknown = JSON.parse(body);
  return membersOf(isRecord(answer) && answer.data, (value) => typeof value === 'number');
}

function membersOf<T>(
  holder: unknown,
  isWanted: (value: unknown) => value is T,
): Record<string, T> | undefined {
  const members = Object.entries(isRecord(holder) ? holder : {}).flatMap(([key, value]) =>
    isWanted(value) ? [[key, value] as const] : [],
  );
  return members.length > 0 ? Object.fromEntries(members) : undefined;
}
