import { lookup as systemLookup } from 'node:dns';
import type { LookupFunction } from 'node:net';
import { InvalidData } from '#core';
import type { SinkEnvironment, Usage } from '../sink.js';
import { isAddress, mayReach, readNetwork, type Network } from './addresses.js';
import type { Resolver } from './name-lookups.js';

const REMEDY = 'use a public one, or ask the operator to add its range to EDR_ALLOW_NETWORKS';

/**
 * Keeps a tenant's connections to `url` off private networks. An address is refused here, as
 * `InvalidData` at `path`, because a socket dials it with no lookup. A name is left to the
 * function that this returns, which every socket to `url` must get as its `lookup`.
 */
export function guardUrl(
  url: URL,
  path: string,
  { allowNetworks = [], lookups }: SinkEnvironment,
  { tenant, tenantId = '' }: Usage,
): LookupFunction | undefined {
  if (!tenant) return undefined;
  const allowed = allowNetworks.map(readNetwork);
  if (isAddress(url.hostname) && !mayReach(url.hostname, allowed)) {
    throw InvalidData.at(path, 'network', `has an address that is not public; ${REMEDY}`);
  }
  return guardedLookup(allowed, lookups?.resolverFor(tenantId));
}

/** The socket dials what this answers, so a name cannot change between the check and the dial. */
export function guardedLookup(
  allowed: readonly Network[],
  resolve: Resolver = systemLookup,
): LookupFunction {
  return (name, options, callback) =>
    resolve(name, { ...options, all: true }, (error, found) => {
      if (error) return callback(error, []);
      const usable = found.filter(({ address }) => mayReach(address, allowed));
      const [first] = usable;
      // The address is not told: it would map the operator's network for the tenant.
      if (!first) callback(new Error(`the address of ${name} is not public; ${REMEDY}`), []);
      else if (options.all) callback(null, usable);
      else callback(null, first.address, first.family);
    });
}
