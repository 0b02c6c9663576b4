import { connect, isIP } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { dialOptions } from '../network/dial.js';
import { secureContextOf } from '../tls.js';
import type { Dial } from './link.js';

const KEEP_ALIVE_MS = 30_000;

export const dialStream: Dial = (
  { transport, tls, ...place },
  { onOpen, onEnd, onError },
  timeoutMs,
) => {
  const target = { ...place, ...dialOptions(timeoutMs) };
  const servername = isIP(target.host) ? undefined : target.host;
  const socket =
    transport === 'tls'
      ? connectTls({ ...target, ...tls, secureContext: secureContextOf(tls), servername }, onOpen)
      : connect(target, onOpen);
  const closed = new Promise<void>((resolve) => socket.once('close', () => resolve()));
  socket.setNoDelay().setKeepAlive(true, KEEP_ALIVE_MS);
  // Nothing is expected back, but only a socket that is read learns of its end.
  socket.on('error', onError).on('end', onEnd).on('close', onEnd).resume();

  return {
    write: (packets) =>
      new Promise((resolve, reject) => {
        socket.write(Buffer.concat(packets), (error) => (error ? reject(error) : resolve([])));
      }),
    address: () => socket.remoteAddress,
    close() {
      // Over TLS this sends the close_notify that RFC 5425 asks for, which `destroy` does not.
      socket.end();
      return closed;
    },
    destroy: () => void socket.destroy(),
  };
};
