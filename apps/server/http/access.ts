import type { FastifyRequest } from 'fastify';
import { noSuchAccount, type Accounts, type Caller } from '#accounts';
import { Forbidden, isRecord } from '#core';
import type { RouteSpec } from './route.js';

/** The API key or token that a request shows. */
export function secretOf({ headers }: FastifyRequest): string | undefined {
  const token = headers['x-auth-token'];
  if (typeof token === 'string' && token !== '') return token;
  return /^bearer +(\S+)$/i.exec(headers.authorization ?? '')?.[1];
}

/** Whether the request asks for the accounts below the one that it names, or for what they own. */
export function looksBelow({ routeOptions, query }: FastifyRequest): boolean {
  const flag = isRecord(query) ? query.include_descendants : undefined;
  if (flag !== undefined && !(typeof flag === 'string' && /^false$/i.test(flag))) return true;
  return /\/(children|descendants)(\/|$)/.test(routeOptions.url ?? '');
}

/** Why the caller may not use the route on that account, or `undefined` if it may. */
export function refusalOf(
  accounts: Accounts,
  caller: Caller,
  { permission, system, unregisteredAccounts }: RouteSpec,
  accountId: string | undefined,
): Error | undefined {
  if (permission === 'public') return undefined;
  if (system && caller.accountId !== accounts.masterId) {
    return new Forbidden('this route is for the master account');
  }
  if (permission !== 'authenticated' && !caller.permissions.has(permission)) {
    return new Forbidden(`this route needs the permission ${permission}`);
  }
  if (accountId === undefined) return undefined;
  if (!accounts.reaches(caller, accountId)) {
    return new Forbidden('this account is neither yours nor below it');
  }
  return unregisteredAccounts || accounts.exists(accountId) ? undefined : noSuchAccount();
}
