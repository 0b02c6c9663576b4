import { once } from 'node:events';
import { connect } from 'node:net';

/** A connection for requests that `fetch` would not send. `closed` gives all that was answered. */
export async function rawRequest(url: string, text: string) {
  const { hostname, port } = new URL(url);
  const socket = connect(Number(port), hostname);
  let received = '';
  socket.setEncoding('utf8').on('data', (chunk) => (received += chunk));
  const closed = new Promise<string>((resolve) => {
    socket.on('error', () => undefined).on('close', () => resolve(received));
  });
  await once(socket, 'connect');
  socket.write(text);
  return { socket, closed, received: () => received };
}
