import rotation from '#schemas/secret-rotation.json' with { type: 'json' };
import type { RouteSpec } from '../http/index.js';

type Place = Pick<RouteSpec, 'permission' | 'system'> & { path: string };

const response = {
  type: 'object',
  properties: {
    secret: { type: 'string', description: 'What HMAC signatures are made and verified with.' },
    public_key: { type: 'string', description: 'What Ed25519 signatures are verified with.' },
  },
};

export function secretRoute(item: Place): RouteSpec {
  const summary = 'Read the signing secret, or the public key';
  return { ...item, method: 'GET', path: `${item.path}/secret`, summary, response };
}

export function rotationRoute(item: Place): RouteSpec {
  const path = `${item.path}/secret/rotate`;
  const summary = 'Make a new signing secret, and sign with both for a while';
  return { ...item, method: 'POST', path, summary, request: rotation, response };
}
