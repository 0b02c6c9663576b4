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
