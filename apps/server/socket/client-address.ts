import type { IncomingMessage } from 'node:http';
import proxyAddr from '@fastify/proxy-addr';
import type { Settings } from '../settings.js';

/** What Fastify gives as `request.ip`, for an upgrade, which it never sees. */
export function clientAddress(request: IncomingMessage, trusted: Settings['trustProxy']): string {
  return proxyAddr(request, typeof trusted === 'boolean' ? (): boolean => trusted : trusted);
}
