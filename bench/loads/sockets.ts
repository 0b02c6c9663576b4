/** Loads of WebSockets. */
import { once } from 'node:events';
import { WebSocket } from 'ws';
import type { ApiResponse } from '../harness/api.js';
import { batchOf, MEGABYTE, searchedEvent, slowFilter, textEvent } from './inputs.js';
import type { Load } from './load.js';
import { countEach, times, verdictOf, type Tenant } from './tenant.js';

const WAIT_MS = 120_000;

type Subscribe = (match: object) => Promise<{ socket: WebSocket; verdict: string }>;

/** Lends `work` a way to open subscriptions, and closes them all afterwards. */
async function withSockets<T>(
  tenant: Tenant,
  work: (subscribe: Subscribe) => Promise<T>,
): Promise<T> {
  const sockets: WebSocket[] = [];
  const subscribe: Subscribe = (match) =>
    new Promise((resolve) => {
      const socket = new WebSocket(`${tenant.url.replace('http', 'ws')}/v2/socket`);
      sockets.push(socket);
      const settle = (text: string): void => {
        const status = text.includes('"status":"success"') ? 200 : 400;
        resolve({ socket, verdict: verdictOf({ status, text }) });
      };
      const message = { action: 'subscribe', auth_token: tenant.key, data: { match } };
      socket.on('open', () => socket.send(JSON.stringify(message)));
      socket.once('message', (reply: Buffer) => settle(reply.toString()));
      socket.on('close', (_code, reason) => settle(reason.toString()));
      socket.on('error', (error) => settle(error.message));
    });
  try {
    return await work(subscribe);
  } finally {
    for (const socket of sockets) socket.terminate();
  }
}

async function nextMessage(socket: WebSocket): Promise<void> {
  await once(socket, 'message', { signal: AbortSignal.timeout(WAIT_MS) });
}

export const manySockets: Load = {
  name: 'many-sockets',
  run: (tenant, { ready, step }) =>
    withSockets(tenant, async (subscribe) => {
      await ready();
      const all = await step('open', () =>
        times(2000, () => subscribe({ event_type: 'job' }), 100),
      );
      const open = all.filter(({ verdict }) => verdict === '200');
      const arrivals = Promise.all(open.map(({ socket }) => nextMessage(socket)));
      const [received] = await step('one event to all', () =>
        Promise.all([arrivals, tenant.publish(textEvent(1000))]),
      );
      return { sockets: countEach(all.map(({ verdict }) => verdict)), received: received.length };
    }),
  expected: () => ({ sockets: { 200: 1000, max_sockets: 1000 }, received: 1000 }),
};

export const socketFilters: Load = {
  name: 'socket-filters',
  run: (tenant, { ready, step }) =>
    withSockets(tenant, async (subscribe) => {
      // As many conditions as fit into one message.
      const all = await times(5, (n) => subscribe({ filter: slowFilter(n, 1100, true) }));
      await ready();
      const arrivals = Promise.all(all.map(({ socket }) => nextMessage(socket)));
      const [received] = await step('match', () =>
        Promise.all([arrivals, tenant.publish(searchedEvent())]),
      );
      return { sockets: countEach(all.map(({ verdict }) => verdict)), received: received.length };
    }),
  expected: () => ({ sockets: { 200: 5 }, received: 5 }),
};

export const unreadSockets: Load = {
  name: 'unread-sockets',
  run: (tenant, { ready, step }) =>
    withSockets(tenant, async (subscribe) => {
      const all = await times(300, () => subscribe({ event_type: 'job' }));
      const batch = batchOf(JSON.stringify(textEvent(MEGABYTE)), 8);
      await ready();
      for (const { socket } of all) socket.pause();
      const publish = (): Promise<ApiResponse> => tenant.send('POST', '/v2/events', batch);
      const responses = await step('publish', () => times(4, publish, 1));
      return {
        sockets: countEach(all.map(({ verdict }) => verdict)),
        publishes: countEach(responses.map(verdictOf)),
      };
    }),
  expected: () => ({ sockets: { 200: 300 }, publishes: { 202: 4 } }),
};
