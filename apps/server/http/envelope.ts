import manifest from '#package' with { type: 'json' };
import type { Clock } from '#core';

export const JSON_TYPE = 'application/json; charset=utf-8';

declare module 'fastify' {
  interface FastifyInstance {
    envelope: Envelope;
  }
}

/** The text of a success around `data`, which is JSON already. `extra` joins the top level. */
export type Envelope = (requestId: string, data: string, extra?: object) => string;

export function envelopeFor(node: string, clock: Clock): Envelope {
  const origin = JSON.stringify({ version: manifest.version, node }).slice(1);
  let time = 0;
  let timestamp = '';
  return (requestId, data, extra) => {
    const now = clock.now();
    if (now !== time) [time, timestamp] = [now, new Date(now).toISOString()];
    const members = extra ? JSON.stringify(extra).slice(1, -1) : '';
    return (
      `{"status":"success","data":${data},${members && `${members},`}` +
      `"request_id":"${requestId}","timestamp":"${timestamp}",${origin}`
    );
  };
}

export function errorEnvelope(
  requestId: string,
  status: number,
  message: string,
  data: object = {},
): string {
  const error = String(status);
  return JSON.stringify({ status: 'error', error, message, data, request_id: requestId });
}
