/** A server in this process, so that tests can read its route table and see every commit. */
import { randomBytes } from 'node:crypto';
import { randomId, silentLogger, systemClock } from '#core';
import type { CommittedChange } from '#store';
import { createApp } from '../../../apps/server/app.js';
import { openRuntime } from '../../../apps/server/runtime.js';
import { readSettings } from '../../../apps/server/settings.js';
import { startReceiver } from '../../support/receiver.js';
import { MASTER_KEY, Relay, SECRET_KEY } from '../../support/relay.js';
import { cleanUpLater } from '../../support/scratch.js';
import { createTenant } from '../../support/tenants.js';

export const relay = new Relay({ EDR_ALLOW_NETWORKS: '127.0.0.0/8' });
export const receiver = await startReceiver();

const settings = { ...readSettings(relay.settings), secretKey: SECRET_KEY };
const runtime = await openRuntime(settings, silentLogger, systemClock);
const app = await createApp(runtime, settings, silentLogger, systemClock);
cleanUpLater(() => app.close().then(() => runtime.stop()));
relay.url = await app.fastify.listen({ host: '127.0.0.1', port: 0 });
await runtime.start();

export const { routes } = app.routes;
export const commits: CommittedChange[] = [];
runtime.replica.afterCommit((changes) => commits.push(...changes));

type Account = { id: string; path: string; key: string };
export type Furnished = Awaited<ReturnType<typeof furnish>>;

/** Gives an account one of everything, with a value to search for in each secret place. */
async function furnish(account: Account) {
  const { id, path } = account;
  const [password, header, body] = [randomId(), randomId(), randomId()];
  const secret = `whsec_${randomBytes(24).toString('base64')}`;
  const url = `${receiver.url.replace('//', `//user:${password}@`)}/${id}`;
  const http = { secret, headers: { 'x-key': header } };
  const put = (route: string, data: object) => relay.ok('PUT', path + route, data);

  const key = await put('/api_keys', { name: 'spare', scopes: ['read'] });
  const bindings = [{ account_id: id }];
  const backend = await put('/backends', {
    name: `b${randomId()}`,
    type: 'http',
    options: { url, ...http },
    bindings,
  });
  const webhook = await put('/webhooks', {
    name: 'own',
    uri: url,
    hook: 'all',
    format: 'json',
    ...http,
  });
  const user = await put('/users', { username: 'planted', password });
  const provider = await put('/multi_factor', { name: 'codes', provider_name: 'otp' });
  await relay.ok('POST', `${path}/security`, {
    auth_modules: { cb_api_auth: { log_successful_attempts: true } },
  });
  await relay.ok('PUT', '/v2/api_auth', { api_key: account.key });
  const [attempt] = await relay.ok('GET', `${path}/multi_factor/attempts`);
  const event = await put('/events', { event_type: 'planted', body: { body } });
  return {
    ...account,
    params: {
      name: backend.name,
      webhook_id: webhook.id,
      key_id: key.id,
      provider_id: provider.id,
      attempt_id: attempt.id,
      user_id: user.id,
      'events/id': event.id,
    },
    planted: {
      credentials: [account.key, key.api_key, password, header],
      signing: [secret],
      events: [body],
    },
  };
}

const { masterId } = runtime.accounts;
export const master = await furnish({
  id: masterId,
  path: `/v2/accounts/${masterId}`,
  key: MASTER_KEY,
});

export async function furnishedTenant(parent?: Account) {
  return furnish(await createTenant(relay, parent));
}

/** Ids that nothing has. */
export const nobody = {
  id: randomId(),
  params: Object.fromEntries(Object.keys(master.params).map((name) => [name, randomId()])),
};

/** Parameters that name something of the installation, not of an account. */
const SHARED_PARAMS = {
  file: 'index.js',
  category: 'edr',
  section: 'default',
  'tasks/id': randomId(),
  'traces/id': randomId(),
  'webhooks/id': 'sms',
  'samples/id': 'webhooks_sms',
};

/** The parameters of a path. A bare `:id` is named with the segment before it. */
export function paramsOf(path: string) {
  return path.split('/').flatMap((segment, index, all) => {
    if (!/[:*]/.test(segment)) return [];
    return segment === ':id' ? `${all[index - 1]}/id` : segment.replace(/^:/, '');
  });
}

export function urlOf(path: string, accountId: string, params: object) {
  const values = { ...SHARED_PARAMS, ...params, account_id: accountId };
  const names = paramsOf(path);
  return path.replace(/[^/]*[:*][^/]*/g, () => {
    const name = names.shift() ?? '';
    if (name in values) return values[name];
    throw new Error(
      `${path} has the parameter ${name}, for which the isolation tests have no value. In ` +
        'test/faults/isolation/world.ts, make such a thing in furnish() and add its id to ' +
        '`params`, or add it to SHARED_PARAMS if no account owns it.',
    );
  });
}

/** A body that the route would act on, so that a refusal is not merely one of bad input. */
export function bodyFor({ method, path }: { method: string; path: string }, accountId: string) {
  if (method === 'GET' || method === 'DELETE') return undefined;
  const name = `n${randomId()}`;
  const backend = {
    type: 'http',
    options: { url: receiver.url },
    bindings: [{ account_id: accountId }],
  };
  const bodies: [RegExp, object][] = [
    [/^PATCH .*\/webhooks$/, { 're-enable': true }],
    [/^PATCH .*\/:(name|webhook_id)$/, { delivery: { concurrency: 2 } }],
    [/\/accounts(\/:account_id)?$/, { name }],
    [/\/users(\/:user_id)?$/, { username: name, password: name, priv_level: 'admin' }],
    [/\/multi_factor(\/:provider_id)?$/, { name, provider_name: 'otp' }],
    [/\/api_keys$/, { name, scopes: ['publish', 'manage'] }],
    [/\/events(\/explain)?$/, { account_id: accountId, body: {} }],
    [/\/bindings\/test$/, { event: { body: {} }, bindings: [{}] }],
    [/\/configs\/webhooks$/, { concurrency: 3 }],
    [/\/backends$/, { name, ...backend }],
    [/\/backends\/:name$/, backend],
    [/ \/v2\/webhooks/, { id: name, name }],
    [/\/webhooks(\/:webhook_id)?$/, { name, uri: receiver.url, hook: 'all' }],
    [/:(name|webhook_id)\/replay$/, { since: '2020-01-01T00:00:00Z' }],
    [/\/system_configs\//, { max_depth: 77 }],
  ];
  return bodies.find(([pattern]) => pattern.test(`${method} ${path}`))?.[1] ?? {};
}

/** How many events the account's destinations have been given. */
export async function matched({ path, params }: Furnished) {
  const lanes = [`backends/${params.name}`, `webhooks/${params.webhook_id}`];
  const all = await Promise.all(lanes.map((lane) => relay.ok('GET', `${path}/${lane}/status`)));
  return all.map((status) => status.matched);
}

/** The routes that name no account and yet are not the operator's alone. */
export function isForTenants({ method, path }: { method: string; path: string }) {
  return (
    /^\/v2\/(token_auth|security|accounts|events|events\/explain)$/.test(path) ||
    (method === 'GET' && /^\/v2\/webhooks(\/|$)/.test(path))
  );
}

export function isPublic({ path }: { path: string }) {
  return /^\/(|docs|assets\/.*|healthz|readyz|openapi\.json|v2\/(api|user)_auth)$/.test(path);
}
