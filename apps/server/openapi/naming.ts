import type { DeclaredRoute } from '../http/route.js';
import { pascalCase } from './json-schema.js';

/** In the order shown. A path gets the last tag that it matches. */
const TAGS: [name: string, paths: RegExp, description: string][] = [
  ['Operations', /^/, 'Health, metrics, statistics, backups and this description.'],
  ['Authentication', /_auth$/, 'Tokens for API keys and for users.'],
  ['Accounts', /\/accounts(\/:\w+(\/(children|descendants|tree))?)?$/, 'The tree of tenants.'],
  ['Keys', /\/(api_keys?|portal)\b/, 'Main keys, scoped keys and portal links.'],
  ['Events', /\/events\b/, 'Publishing events, and finding them again.'],
  ['Destinations', /\/(destinations|bindings)\b/, 'Backends and webhooks taken together.'],
  ['Webhooks', /\/webhooks\b/, "An account's webhooks, their deliveries and their policy."],
  ['Account backends', /\/backends\b/, "An account's typed outputs and their deliveries."],
  ['Backends', /^\/v2\/backends\b/, "The operator's typed outputs and their deliveries."],
  ['Event catalog', /^\/v2\/webhooks\b/, 'The event types, with their samples and schemas.'],
  ['Users', /\/users\b/, 'People who log in with a password.'],
  ['Security', /\/(security|multi_factor|qrcode)\b/, 'Rules for logging in, and second factors.'],
  ['System configuration', /\/system_configs\b/, 'Settings by category, zone and node.'],
  ['Audit', /\/audit$/, 'Who changed what, and when.'],
  ['Sources', /\/sources\b/, 'Intake from brokers.'],
  ['Traces', /\/traces\b/, 'Temporary taps on events.'],
  ['Tasks', /\/tasks\b/, 'Compaction by hand.'],
  ['Pages', /^\/(?!v2\/|healthz|readyz|metrics|openapi)/, 'What a browser loads.'],
];

export const tags = TAGS.map(([name, , description]) => ({ name, description }));

export function tagOf({ path }: DeclaredRoute): string | undefined {
  return TAGS.findLast(([, paths]) => paths.test(path))?.[0];
}

/** Kazoo's paths say webhooks for things that are not. */
const CLEARER_PATHS: [string, string][] = [
  ['/v2/webhooks/samples/:id', '/sample_bodies'],
  ['/v2/webhooks/samples', '/sample_ids'],
  ['/v2/webhooks', '/event_types'],
  ['/configs/webhooks', '/delivery_policy'],
];

/** Such as `listAccountWebhooks`. The second method of a route is told by its end: `…ByPost`. */
export function operationIdOf(route: DeclaredRoute): string {
  const verb = route.action ?? verbOf(route);
  const path = CLEARER_PATHS.reduce((text, [from, to]) => text.replace(from, to), route.path);
  const steps = path.split('/').filter((step) => !['', 'v2', verb].includes(step));
  const words = steps.map((step, at) => {
    // The parameter after a plural only picks one of them.
    if (isParameter(step)) return isPlural(steps[at - 1]) ? '' : step.replace(/_id$/, '');
    const next = steps[at + 1];
    const isOne = next === undefined ? verb === 'create' : isParameter(next);
    return isOne && isPlural(step) ? step.slice(0, -1) : step;
  });
  const noun = pascalCase(words.join(' ')) || 'Root';
  return verb + noun + (route.isAlias ? `By${pascalCase(route.method.toLowerCase())}` : '');
}

function verbOf({ method, response }: DeclaredRoute): string {
  if (method === 'GET')
    return response?.form === 'page' || response?.form === 'list' ? 'list' : 'get';
  if (method === 'DELETE') return 'delete';
  if (method === 'PATCH') return 'update';
  return response?.status === 201 ? 'create' : 'replace';
}

function isParameter(step: string): boolean {
  return step.startsWith(':');
}

function isPlural(step = ''): boolean {
  return step.endsWith('s');
}
