import type { FastifyRequest } from 'fastify';
import { isRecord } from '#core';
import { queryOf, takesIfMatch, type RouteSpec } from './route.js';

/** For a response that has no envelope to hold `warnings`. */
export const IGNORED_HEADER = 'X-Ignored-Parameters';

const MAX_NAMES = 10;
const MAX_NAME_LENGTH = 64;

/** What the request holds that its route does not read. Nothing, if there is no such thing. */
export function warningsOf(request: FastifyRequest): string[] | undefined {
  const { body, headers, besideData, method, url } = request;
  const hasIfMatch = headers['if-match'] !== undefined;
  // Publishes end here.
  if (body === undefined && !hasIfMatch && !url.includes('?')) return undefined;
  const { route } = request.routeOptions.config;
  if (!route) return undefined;

  const warnings: string[] = [];
  const names = ignoredParameters(request, route);
  if (names.length > 0) {
    const known = Object.keys(queryOf(route)).join(', ') || 'none';
    warnings.push(`ignored ${listed('query parameter', names)}; this route takes ${known}`);
  }
  if (!route.request && hasContent(body)) warnings.push('ignored the body; this route takes none');
  if (besideData?.length) {
    warnings.push(`ignored ${listed('field', besideData)} beside "data"; fields belong inside it`);
  }
  if (hasIfMatch && !takesIfMatch({ ...route, method })) {
    warnings.push('ignored If-Match; this route does not check revisions');
  }
  return warnings.length > 0 ? warnings : undefined;
}

/** The value of `IGNORED_HEADER`, which is empty if nothing was ignored. */
export function ignoredHeaderOf(request: FastifyRequest): string {
  const { route } = request.routeOptions.config;
  const names = route?.produces ? ignoredParameters(request, route) : [];
  return shortened(names).map(encodeURIComponent).join(', ');
}

function ignoredParameters({ query, method }: FastifyRequest, route: RouteSpec): string[] {
  if (!isRecord(query)) return [];
  const known = queryOf(route);
  const isTunnel = typeof query.verb === 'string' && query.verb.toUpperCase() === method;
  return Object.keys(query).filter(
    (name) => !Object.hasOwn(known, name) && !(name === 'verb' && isTunnel),
  );
}

function hasContent(body: unknown): boolean {
  return isRecord(body) ? Object.keys(body).length > 0 : body !== undefined && body !== null;
}

function listed(noun: string, names: readonly string[]): string {
  const quoted = shortened(names).map((name) => JSON.stringify(name));
  const rest = names.length > MAX_NAMES ? ` and ${names.length - MAX_NAMES} more` : '';
  return `the ${noun}${names.length > 1 ? 's' : ''} ${quoted.join(', ')}${rest}`;
}

/** Through a buffer, because a cut may leave half a character. */
function shortened(names: readonly string[]): string[] {
  return names
    .slice(0, MAX_NAMES)
    .map((name) => Buffer.from(name.slice(0, MAX_NAME_LENGTH)).toString());
}
