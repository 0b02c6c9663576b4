import { randomId } from '#core';
import { RedisServer, type RedisOptions } from './redis-server.js';
import { cleanUpLater } from './scratch.js';
import { sharedService } from './shared-service.js';

/** The URL of the Redis that the whole run shares. Never stop or flush it; use `uniquePrefix`. */
export const sharedRedisUrl = () => sharedService('redis');

export const uniquePrefix = () => `test-${randomId()}`;

/** A Redis for this test file alone, to stop, freeze or fill. It starts in a moment. */
export async function privateRedis(options?: RedisOptions) {
  const server = await RedisServer.launch(options);
  cleanUpLater(() => server.remove());
  return server;
}
