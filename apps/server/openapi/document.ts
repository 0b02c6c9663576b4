import manifest from '#package' with { type: 'json' };
import type { DeclaredRoute } from '../http/route.js';
import { addMergePatch, mapValues, ref, type NamedSchemas } from './json-schema.js';
import { operationIdOf, tagOf, tags } from './naming.js';
import { parametersOf, templateOf } from './parameters.js';
import { FAILURES, HEADERS, responsesOf } from './responses.js';
import { componentSchemas } from './schemas.js';

const INTRODUCTION = `${manifest.description}.

- Send an API key or a token as \`X-Auth-Token\`, or as a bearer token. A caller reaches its own account and those below it.
- A body is \`{"data": ...}\` or the value alone, plain or as gzip. In a \`PATCH\`, \`null\` removes a key.
- What a route does not read, such as an unknown query parameter, is listed in \`warnings\`. A response with no envelope names such parameters in the header \`X-Ignored-Parameters\`.
- Secrets read back as \`********\`. Sending that back keeps the stored value.
- \`/v1\` is an alias of \`/v2\`, and a \`POST\` can stand for another method by naming it in \`verb\`.
- Live events come over a WebSocket at \`/v2/socket\`, which OpenAPI cannot describe.`;

const SECURITY_SCHEMES = {
  token: { type: 'apiKey', in: 'header', name: 'X-Auth-Token', description: 'A key or a token.' },
  bearer: { type: 'http', scheme: 'bearer', description: 'The same key or token.' },
};

/** The OpenAPI 3.1 description of `routes`. */
export function describeApi(routes: readonly DeclaredRoute[]): object {
  const schemas = componentSchemas();
  const paths: Record<string, Record<string, object>> = {};
  for (const route of routes) {
    (paths[templateOf(route)] ??= {})[route.method.toLowerCase()] = operationOf(route, schemas);
  }
  const used = new Set(routes.map(tagOf));
  return {
    openapi: '3.1.0',
    info: {
      title: 'EDR Relay',
      version: manifest.version,
      description: INTRODUCTION,
      license: { name: manifest.license, identifier: manifest.license },
    },
    servers: [{ url: '/' }],
    tags: tags.filter(({ name }) => used.has(name)),
    paths: sorted(paths),
    components: {
      securitySchemes: SECURITY_SCHEMES,
      headers: HEADERS,
      responses: FAILURES,
      schemas: sorted(schemas),
    },
  };
}

function operationOf(route: DeclaredRoute, schemas: NamedSchemas): object {
  const { summary, description, permission, system } = route;
  const schemes = permission === 'public' ? [] : Object.keys(SECURITY_SCHEMES);
  return {
    operationId: operationIdOf(route),
    tags: [tagOf(route)],
    summary,
    description: [description, accessOf(route)].filter(Boolean).join('\n\n'),
    security: schemes.map((scheme) => ({ [scheme]: [] })),
    'x-permission': permission,
    'x-master-only': system === true,
    parameters: parametersOf(route),
    requestBody: requestBodyOf(route, schemas),
    responses: responsesOf(route, schemas),
  };
}

function accessOf({ permission, system }: DeclaredRoute): string {
  if (permission === 'public') return 'Needs no credentials.';
  if (permission === 'authenticated') return 'Needs any valid key or token.';
  return `Needs the permission \`${permission}\`${system ? ', in the master account' : ''}.`;
}

function requestBodyOf(route: DeclaredRoute, schemas: NamedSchemas): object | undefined {
  const { method, request, response, consumes = {}, optionalBody } = route;
  if (!request) return undefined;
  const merges = route.merges ?? (method === 'PATCH' && response?.form === 'document');
  const name = merges ? addMergePatch(schemas, request) : request;
  schemas[`${name}Envelope`] = {
    type: 'object',
    required: ['data'],
    properties: { data: ref(name) },
  };
  return {
    required: !optionalBody,
    content: {
      'application/json': { schema: { anyOf: [ref(`${name}Envelope`), ref(name)] } },
      ...mapValues(consumes, (example) => ({ schema: { type: 'string' }, example })),
    },
  };
}

function sorted<T>(record: Record<string, T>): Record<string, T> {
  return Object.fromEntries(Object.entries(record).sort(([a], [b]) => (a < b ? -1 : 1)));
}
