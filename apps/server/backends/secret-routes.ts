import type { RouteSpec } from '../http/index.js';

type Place = Pick<RouteSpec, 'permission' | 'system'> & { path: string };

const response = { data: 'VerifyingKey' } as const;

export function secretRoute(item: Place): RouteSpec {
  const summary = 'Read the signing secret, or the public key';
  return { ...item, method: 'GET', path: `${item.path}/secret`, summary, response };
}

export function rotationRoute(item: Place): RouteSpec {
  const path = `${item.path}/secret/rotate`;
  const summary = 'Make a new signing secret, and sign with both for a while';
  const body = { request: 'SecretRotation', optionalBody: true } as const;
  return { ...item, ...body, method: 'POST', path, summary, action: 'rotate', response };
}
