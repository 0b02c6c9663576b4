import { once } from 'node:events';
import { WebSocket, type ClientOptions } from 'ws';
import { MASTER_KEY, type Relay } from './relay.js';
import { cleanUpLater } from './scratch.js';
import { eventually } from './wait.js';

/** A WebSocket client that keeps all that it gets. */
export async function openSocket(relay: Relay, path = '/v2/socket', options?: ClientOptions) {
  const socket = new WebSocket(relay.url.replace('http', 'ws') + path, options);
  cleanUpLater(() => socket.terminate());
  const texts: string[] = [];
  const messages: ReturnType<typeof JSON.parse>[] = [];
  socket.on('message', (bytes: Buffer) => {
    texts.push(bytes.toString());
    messages.push(JSON.parse(bytes.toString()));
  });
  const closed = new Promise<{ code: number; reason: string }>((resolve) =>
    socket.on('close', (code, reason) => resolve({ code, reason: reason.toString() })),
  );
  await once(socket, 'open');

  const all = (action: string) => messages.filter((message) => message.action === action);
  /** Sends text as it is, and anything else as JSON. Answers with the reply. */
  async function ask(message: unknown) {
    const before = all('reply').length;
    socket.send(typeof message === 'string' ? message : JSON.stringify(message));
    await eventually(() => expect(all('reply').length).toBeGreaterThan(before));
    return all('reply')[before];
  }
  /** The events so far, with all that this node has already acknowledged. */
  async function events() {
    await ask({ action: 'ping' });
    return all('event');
  }
  return { socket, texts, closed, all, ask, events };
}

export async function subscribed(relay: Relay, data: object, key = MASTER_KEY) {
  const client = await openSocket(relay);
  const reply = await client.ask({ action: 'subscribe', auth_token: key, data });
  expect(reply).toMatchObject({ status: 'success', data: { subscribed: expect.any(Array) } });
  return client;
}
