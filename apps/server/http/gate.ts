import type { IncomingMessage } from 'node:http';
import type { FastifyReply, FastifyRequest, HookHandlerDoneFunction } from 'fastify';
import type { Accounts, Authenticator, Caller } from '#accounts';
import { Forbidden, InvalidData, NotFound, Unauthenticated, Unavailable, isRecord } from '#core';
import { ANONYMOUS, tenantOf, type NodeResources } from '#core';
import type { Configuration } from '#config';
import type { Replica } from '#store';
import { looksBelow, refusalOf, secretOf } from './access.js';
import { Admission } from './admission.js';
import { readBody, type Body, type BodyLimits } from './body.js';
import { MethodNotAllowed } from './errors.js';
import { METHODS, type Method, type RouteSpec } from './route.js';

const MAX_BODY_BYTES = 4 * 1024 * 1024;
const MAX_PUBLIC_BODY_BYTES = 64 * 1024;

export interface GateParts {
  accounts: Accounts;
  authenticator: Authenticator;
  replica: Replica;
  resources: NodeResources;
  configuration: Pick<Configuration, 'limitsOf'>;
}

/** What every request goes through before its handler: who calls, which verb, may they, the body. */
export class Gate {
  private closed = false;
  private started?: Promise<void>;
  /** Tunnelled requests, which were admitted and read before they were routed again. */
  private readonly tunnels = new WeakMap<IncomingMessage, { body: Body; admission: Admission }>();

  constructor(
    private readonly parts: GateParts,
    private readonly servesApi: boolean,
    private readonly requestTimeoutMs: number,
  ) {}

  /** Requests wait for `started`, and are refused if it fails. */
  holdUntil(started: Promise<void>): void {
    this.started = started.catch(() => this.close());
  }

  /** From now on only public routes are served. */
  close(): void {
    this.closed = true;
  }

  checkOpen(): void {
    if (this.closed) throw new Unavailable('the server is stopping; try again');
  }

  admissionOf(caller: Caller | null, reply: FastifyReply): Admission {
    const { accounts, resources } = this.parts;
    const tenantId = caller
      ? tenantOf(caller.accountId, accounts.ancestors(caller.accountId))
      : ANONYMOUS;
    return new Admission(tenantId, resources, reply, this.requestTimeoutMs);
  }

  onRequest(request: FastifyRequest, reply: FastifyReply, done: HookHandlerDoneFunction): void {
    if (this.admitsAtOnce(request)) return done();
    this.admit(request, reply).then((verb) => {
      if (verb === undefined) return done();
      // Routed again from the top, so it is authorized as the method that it stands for.
      reply.hijack();
      request.raw.method = verb;
      request.server.routing(request.raw, reply.raw);
    }, done);
  }

  /** The way of most publishes: a known credential, no promise and no store read. */
  private admitsAtOnce(request: FastifyRequest): boolean {
    const { route } = request.routeOptions.config;
    if (route?.permission !== 'publish' || !route.rawBody) return false;
    if (!this.servesApi || this.closed || queryVerbOf(request) !== undefined) return false;
    const caller = this.parts.authenticator.cached(secretOf(request) ?? '');
    if (!caller || this.refusal(request, caller, route)) return false;
    request.caller = caller;
    return true;
  }

  /** Answers with a method if the request tunnels one. */
  private async admit(request: FastifyRequest, reply: FastifyReply): Promise<Method | undefined> {
    await this.started;
    const queryVerb = tunnelled(request, queryVerbOf(request));
    if (queryVerb) return queryVerb;
    const { route } = request.routeOptions.config;
    if (!this.servesApi && !route?.everyNode) {
      throw new NotFound('this node only delivers; ask one that has api in EDR_ROLES');
    }
    const isPost = request.method === 'POST';
    // A POST that has no route of its own may yet name a verb in its body.
    if (!route && !(isPost && secretOf(request) && methodsAt(request).length > 0)) {
      throw unrouted(request);
    }
    const caller = route?.permission === 'public' ? null : await this.identify(request);
    const refusal = caller && route && this.refusal(request, caller, route);
    request.caller = caller;
    if (refusal && (!isPost || route.rawBody)) throw refusal;
    // The intake admits publishes.
    if (route?.permission === 'publish' && route.rawBody) return undefined;

    const tunnel = this.tunnels.get(request.raw);
    const admission = (request.admission = tunnel?.admission ?? this.admissionOf(caller, reply));
    // Strangers share one name, so a bound on their requests would let one shut out every login.
    if (caller) await admission.takePlace();
    if (route?.rawBody) return undefined;

    const body =
      tunnel?.body ??
      (await readBody(request.raw, this.bodyLimitsOf(caller), admission).catch((error: unknown) => {
        throw refusal ?? error;
      }));
    const verb = tunnelled(request, body.verb);
    if (verb) {
      this.tunnels.set(request.raw, { body, admission });
      return verb;
    }
    if (refusal) throw refusal;
    if (!route) throw unrouted(request);
    request.body = body.data;
    request.bodyText = body.text;
    request.besideData = body.besideData;
    return undefined;
  }

  private bodyLimitsOf(caller: Caller | null): BodyLimits {
    if (!caller) return { maxBytes: MAX_PUBLIC_BODY_BYTES };
    const limits = this.parts.configuration.limitsOf(caller.accountId);
    return { maxBytes: MAX_BODY_BYTES, maxValues: limits?.max_request_values };
  }

  private async identify(request: FastifyRequest): Promise<Caller> {
    this.checkOpen();
    const secret = secretOf(request);
    if (secret === undefined) {
      throw new Unauthenticated('send an API key or a token in X-Auth-Token, or as a Bearer token');
    }
    // So that a node reads what another has just written.
    await this.parts.replica.sync();
    return this.parts.authenticator.authenticate(secret);
  }

  private refusal(request: FastifyRequest, caller: Caller, route: RouteSpec): Error | undefined {
    if (caller.reach === 'account' && looksBelow(request)) {
      return new Forbidden('a portal link reaches its own account, and none below it');
    }
    const { params } = request;
    const id = isRecord(params) ? params.account_id : undefined;
    return refusalOf(this.parts.accounts, caller, route, typeof id === 'string' ? id : undefined);
  }
}

function queryVerbOf({ query }: FastifyRequest): unknown {
  return isRecord(query) ? query.verb : undefined;
}

function tunnelled({ method }: FastifyRequest, verb: unknown): Method | undefined {
  if (method !== 'POST' || verb === undefined || verb === null) return undefined;
  const named = METHODS.find((each) => typeof verb === 'string' && each === verb.toUpperCase());
  if (!named) throw InvalidData.at('verb', 'enum', `must be one of ${METHODS.join(', ')}`);
  return named === 'POST' ? undefined : named;
}

function methodsAt({ server, url }: FastifyRequest): Method[] {
  return METHODS.filter((method) => server.findRoute({ method, url }) !== null);
}

function unrouted(request: FastifyRequest): Error {
  const allowed = methodsAt(request);
  return allowed.length > 0
    ? new MethodNotAllowed(allowed)
    : new NotFound('there is no such route');
}
