import { RequestMapping, RequestMethod, applyDecorators } from '@nestjs/common';
import { RouteConfig } from '@nestjs/platform-fastify';
import type { FastifyInstance, RouteHandlerMethod } from 'fastify';
import type { Permission } from '#accounts';
import type { Schema } from '#core';

export const METHODS = ['GET', 'PUT', 'POST', 'PATCH', 'DELETE'] as const;
export type Method = (typeof METHODS)[number];

export interface RouteSpec {
  method: Method | [Method, ...Method[]];
  /** In full, such as `/v2/accounts/:account_id`. The caller must reach that `account_id`. */
  path: string | string[];
  permission: Permission | 'public' | 'authenticated';
  summary: string;
  /** For the master account only. */
  system?: boolean;
  /** Also served by a node that lacks the role `api`. */
  everyNode?: boolean;
  /** The master may name an `account_id` that is not registered. */
  unregisteredAccounts?: boolean;
  /** The handler reads `request.raw` itself, within limits of its own. */
  rawBody?: boolean;
  /** These describe the route. Validating is left to the library that takes the input. */
  request?: Schema;
  response?: Schema;
  query?: Record<string, Schema>;
  /** The media type of an answer that has no envelope, such as `text/html`. */
  produces?: string | string[];
}

declare module 'fastify' {
  interface FastifyContextConfig {
    route?: RouteSpec;
  }
}

/** Declares a controller method as a route. It answers with an `Answer`, or with plain `data`. */
export function Route(route: RouteSpec): MethodDecorator {
  // Nest takes one method. `RouteTable` adds the others.
  const method = typeof route.method === 'string' ? route.method : route.method[0];
  return applyDecorators(
    RequestMapping({ path: route.path, method: RequestMethod[method] }),
    RouteConfig({ route }),
  );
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

export interface DeclaredRoute extends RouteSpec {
  method: Method;
  path: string;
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
      // Fastify adds a HEAD twin for each GET.
      if (options.method === 'HEAD') return;
      const methods = [route.method].flat();
      options.method = methods;
      this.routes.push(...methods.map((method) => ({ ...route, method, path: options.url })));
    });
  }
}
