import { RequestMapping, RequestMethod, applyDecorators } from '@nestjs/common';
import { RouteConfig } from '@nestjs/platform-fastify';
import type { FastifyInstance, RouteHandlerMethod } from 'fastify';
import type { Permission } from '#accounts';
import type { Schema } from '#core';
import type { SchemaName } from '../openapi/schemas.js';
import { Call, PAGING } from './call.js';

export const METHODS = ['GET', 'PUT', 'POST', 'PATCH', 'DELETE'] as const;
export type Method = (typeof METHODS)[number];

interface Handling {
  method: Method | [Method, ...Method[]];
  /** In full, such as `/v2/accounts/:account_id`. The caller must reach that `account_id`. */
  path: string | string[];
  permission: Permission | 'public' | 'authenticated';
  /** For the master account only. */
  system?: boolean;
  /** Also served by a node that lacks the role `api`. */
  everyNode?: boolean;
  /** The master may name an `account_id` that is not registered. */
  unregisteredAccounts?: boolean;
  /** The handler reads `request.raw` itself, within limits of its own. */
  rawBody?: boolean;
}

/** The envelope of a success. `data` names a schema in `schemas/responses/` or a document. */
export interface Success {
  data: SchemaName;
  status?: 201 | 202;
  /**
   * `document` has a revision, and `login` a token. The others hold many of `data`: a `page` at a
   * time, or all at once as a `list` with `page_size` or as a plain `array`.
   */
  form?: 'document' | 'login' | 'page' | 'list' | 'array';
  /** Something inside `data` comes a page at a time. */
  paged?: boolean;
  /** Further keys that the envelope may have. */
  beside?: Record<string, SchemaName>;
}

/** For `/openapi.json` and `warnings`. Validating is left to the library that takes the input. */
interface Description {
  summary: string;
  description?: string;
  /** Begins the `operationId`, where list, get, create, replace, update or delete would mislead. */
  action?: string;
  query?: Record<string, Schema>;
  requiredQuery?: readonly string[];
  headers?: Record<string, Schema>;
  request?: SchemaName;
  optionalBody?: boolean;
  /** The other media types of the body, each with an example. */
  consumes?: Record<string, string>;
  /** The body is a merge patch of `request`. By default, so is that of a document's `PATCH`. */
  merges?: boolean;
  /** It heeds `If-Match`. By default, so does each change that answers with a document. */
  ifMatch?: boolean;
  response?: Success;
  /** The media type of an answer that has no envelope, such as `text/html`. */
  produces?: string | string[];
}

export type RouteSpec = Handling &
  Description &
  ({ response: Success } | { produces: string | string[] });

declare module 'fastify' {
  interface FastifyContextConfig {
    route?: RouteSpec;
  }
}

/** Every query parameter that a route reads. Any other is reported in `warnings`. */
export function queryOf({ query, response }: Description): Record<string, Schema> {
  return { ...query, ...((response?.paged ?? response?.form === 'page') && PAGING) };
}

export function takesIfMatch({
  ifMatch,
  method,
  response,
}: Description & { method: string }): boolean {
  return ifMatch ?? (method !== 'GET' && response?.form === 'document' && response.status !== 201);
}

/** Declares a controller method as a route. It answers with an `Answer`, or with plain `data`. */
export function Route(route: RouteSpec): MethodDecorator {
  // Nest takes one method. `RouteTable` adds the others.
  const method = typeof route.method === 'string' ? route.method : route.method[0];
  return applyDecorators(
    // First, because the others keep their metadata on the function that this puts in place.
    InTenantsTurn,
    RequestMapping({ path: route.path, method: RequestMethod[method] }),
    RouteConfig({ route }),
  );
}

function InTenantsTurn(
  _target: object,
  _key: string | symbol,
  descriptor: PropertyDescriptor,
): void {
  const handler: unknown = descriptor.value;
  if (typeof handler !== 'function') return;
  descriptor.value = function (this: unknown, ...args: unknown[]): unknown {
    const run = (): unknown => Reflect.apply(handler, this, args);
    const admission = args[0] instanceof Call ? args[0].request.admission : null;
    return admission ? admission.handle(run) : run();
  };
}

/** A route without Nest's cost per request. It is authorized and its errors are sent like any. */
export function addRawRoute(
  fastify: FastifyInstance,
  route: RouteSpec,
  handler: RouteHandlerMethod,
): void {
  for (const url of [route.path].flat()) {
    fastify.route({ method: route.method, url, config: { route }, handler });
  }
}

export interface DeclaredRoute extends Handling, Description {
  method: Method;
  path: string;
  /** Its method is not the first that the route names. */
  isAlias: boolean;
}

/** Every route of the server, one entry for each method and path. */
export class RouteTable {
  readonly routes: DeclaredRoute[] = [];

  constructor(fastify: FastifyInstance) {
    fastify.addHook('onRoute', (options) => {
      const route = options.config?.route;
      if (!route) {
        throw new Error(`${String(options.method)} ${options.url} declares no permission`);
      }
      if (!route.response && !route.produces) {
        throw new Error(`${String(options.method)} ${options.url} describes no answer`);
      }
      // Fastify adds a HEAD twin for each GET.
      if (options.method === 'HEAD') return;
      const methods = [route.method].flat();
      options.method = methods;
      for (const [index, method] of methods.entries()) {
        this.routes.push({ ...route, method, path: options.url, isAlias: index > 0 });
      }
    });
  }
}
