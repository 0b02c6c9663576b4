import { createHmac, randomBytes } from 'node:crypto';
import { Pool } from 'undici';
import { bodyOf } from './payload.js';

const CONNECTIONS = 32;

/** The limit: signs and sends, and stores nothing. */
export async function signAndSend(url: string, count: number): Promise<void> {
  const pool = new Pool(url, { connections: CONNECTIONS });
  const key = randomBytes(32);

  const send = (n: number): Promise<void> =>
    new Promise((resolve, reject) => {
      const body = bodyOf(n);
      const id = `msg_${n}`;
      const timestamp = String(Math.floor(Date.now() / 1000));
      const mac = createHmac('sha256', key).update(`${id}.${timestamp}.${body}`).digest('base64');
      const headers = {
        'content-type': 'application/json',
        'webhook-id': id,
        'webhook-timestamp': timestamp,
        'webhook-signature': `v1,${mac}`,
      };
      pool.dispatch(
        { path: '/', method: 'POST', headers, body },
        {
          onRequestStart() {},
          onResponseEnd: () => resolve(),
          onResponseError: (_, error) => reject(error),
        },
      );
    });

  let next = 0;
  await Promise.all(
    Array.from({ length: CONNECTIONS }, async () => {
      while (next < count) await send(next++);
    }),
  );
  await pool.close();
}
