import { REQUEST_ID_HEADER } from '../http/request-log.js';
import { takesIfMatch, type DeclaredRoute, type Success } from '../http/route.js';
import { listOf, mapValues, ref, type JsonSchema, type NamedSchemas } from './json-schema.js';
import type { SchemaName } from './schemas.js';

const text = (description: string): JsonSchema => ({ type: 'string', description });

export const HEADERS = {
  [REQUEST_ID_HEADER]: { description: 'Names the request in the log.', schema: { type: 'string' } },
  ETag: { description: 'The `revision`, in quotes.', schema: { type: 'string' } },
  'Retry-After': { description: 'The seconds to wait.', schema: { type: 'integer' } },
};

function headersOf(...names: string[]): object {
  const all = [REQUEST_ID_HEADER, ...names];
  return Object.fromEntries(
    all.map((name) => [name, { $ref: `#/components/headers/${name}` }] as const),
  );
}

function failure(
  description: string,
  schema: SchemaName = 'Failure',
  ...headers: string[]
): object {
  const content = { 'application/json': { schema: ref(schema) } };
  return { description, headers: headersOf(...headers), content };
}

export const FAILURES = {
  BadRequest: failure('The input is invalid; `data` says how to mend it.', 'InvalidData'),
  Unauthenticated: failure('The credentials are missing or not valid.', 'InvalidCredentials'),
  Forbidden: failure('The caller may not do this, whether or not the target exists.'),
  NotFound: failure('There is no such item.'),
  Conflict: failure('It clashes with what exists, such as a name that is taken.'),
  StaleRevision: failure('`If-Match` names an older revision.'),
  TooLarge: failure('The body is past a limit on size.'),
  RateLimited: failure('Too many requests; try again later.', 'Failure', 'Retry-After'),
  Unavailable: failure('The store is full or away, or the server stops.', 'Failure', 'Retry-After'),
  OtherFailure: failure('Any other failure.'),
};

function failuresOf(route: DeclaredRoute): object {
  const { method, path, permission, request, response } = route;
  const isGuarded = permission !== 'public';
  const isLogin = !isGuarded && request !== undefined;
  const isPublish = permission === 'publish';
  const mayClash = isGuarded && !isPublish && (method !== 'GET' || route.produces !== undefined);
  const failures: [status: string, name: keyof typeof FAILURES, applies: boolean][] = [
    ['400', 'BadRequest', isGuarded || isLogin],
    ['401', 'Unauthenticated', isGuarded || isLogin],
    ['403', 'Forbidden', isGuarded],
    ['404', 'NotFound', path.includes(':')],
    ['409', 'Conflict', mayClash],
    ['412', 'StaleRevision', takesIfMatch(route)],
    ['413', 'TooLarge', request !== undefined],
    ['429', 'RateLimited', isGuarded || isLogin],
    ['503', 'Unavailable', isGuarded || response !== undefined],
    ['default', 'OtherFailure', true],
  ];
  const listed = failures.filter(([, , applies]) => applies);
  return Object.fromEntries(
    listed.map(([status, name]) => [status, { $ref: `#/components/responses/${name}` }] as const),
  );
}

const PAGE_SIZE = { type: 'integer', description: 'How many items `data` holds.' };
const NEXT_START_KEY = text('The `start_key` of the next page. Absent on the last.');
const WARNINGS = {
  type: 'array',
  items: { type: 'string' },
  description: 'What the route ignored, such as an unknown query parameter. Absent if nothing.',
};

/** What each form adds to the envelope, and to the name of its component. */
const FORMS = {
  plain: { suffix: 'Answer', always: {} },
  document: { suffix: 'Document', always: { revision: text('Changes with the document.') } },
  list: { suffix: 'List', always: { page_size: PAGE_SIZE } },
  page: { suffix: 'Page', always: { page_size: PAGE_SIZE } },
  array: { suffix: 'Array', always: {} },
  login: { suffix: 'Login', always: { auth_token: text('Send it as `X-Auth-Token`.') } },
};

/** Adds the envelope of a success to `schemas`, and answers with its name. */
function addEnvelope(schemas: NamedSchemas, { data, form, paged, beside }: Success): string {
  const { suffix, always } = FORMS[form ?? 'plain'];
  const isMany = form === 'list' || form === 'page' || form === 'array';
  const required = {
    status: { ...text('Tells a success from a failure.'), enum: ['success'] },
    data: isMany ? listOf(data) : ref(data),
    ...always,
    request_id: text('Names the request in the log.'),
    timestamp: { ...text('When it was answered.'), format: 'date-time' },
    version: text('The release that answered.'),
    node: text('The node that answered.'),
  };
  const properties = {
    ...required,
    warnings: WARNINGS,
    ...((paged ?? form === 'page') && { next_start_key: NEXT_START_KEY }),
    ...mapValues(beside ?? {}, ref),
  };
  schemas[data + suffix] = { type: 'object', required: Object.keys(required), properties };
  return data + suffix;
}

function bareContentOf(mediaType: string): object {
  if (mediaType === 'application/json') return { schema: { type: 'object' } };
  const isText = mediaType.startsWith('text/');
  return { schema: { type: 'string', ...(!isText && { format: 'binary' }) } };
}

const OUTCOMES = { 200: 'Done.', 201: 'Created.', 202: 'Accepted, and safe in the store.' };

export function responsesOf(route: DeclaredRoute, schemas: NamedSchemas): object {
  const { response, produces = [] } = route;
  const status = response?.status ?? 200;
  const content = {
    ...Object.fromEntries([produces].flat().map((type) => [type, bareContentOf(type)] as const)),
    ...(response && { 'application/json': { schema: ref(addEnvelope(schemas, response)) } }),
  };
  const headers = response?.form === 'document' ? headersOf('ETag') : headersOf();
  return { [status]: { description: OUTCOMES[status], headers, content }, ...failuresOf(route) };
}
