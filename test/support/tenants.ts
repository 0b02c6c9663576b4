import { randomUUID } from 'node:crypto';
import type { Relay } from './relay.js';

/** A new account, below the master unless a parent is named. It serves as `CallOptions`. */
export async function createTenant(relay: Relay, parent?: { path: string }) {
  const { id, name } = await relay.ok('PUT', parent?.path ?? '/v2/accounts', {
    name: `tenant ${randomUUID()}`,
  });
  const path = `/v2/accounts/${id}`;
  const { api_key: key } = await relay.ok('GET', `${path}/api_key`);
  return { id, name, path, key };
}

export type Tenant = Awaited<ReturnType<typeof createTenant>>;

/** A JSON webhook for `invoice.paid`, made with its owner's key. Answers with it and its path. */
export async function webhookOf(relay: Relay, owner: Tenant, fields: object) {
  const sent = { name: 'hook', hook: 'invoice.paid', format: 'json', ...fields };
  const hook = await relay.ok('PUT', `${owner.path}/webhooks`, sent, owner);
  return { ...hook, path: `${owner.path}/webhooks/${hook.id}` };
}

/** The fields that a 400 names. */
export async function refusedFields(answer: ReturnType<Relay['call']>) {
  const { status, data, text } = await answer;
  expect({ status, text }).toMatchObject({ status: 400 });
  return Object.keys(data);
}
