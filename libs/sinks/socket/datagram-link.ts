import { createSocket, type Socket } from 'node:dgram';
import { lookup as systemLookup, type LookupAddress } from 'node:dns';
import { isIP, type LookupFunction } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Dial, Endpoint } from './link.js';

/** Sending takes no turn of the event loop, so a long run would hold up everything else. */
const DATAGRAMS_PER_TURN = 16;

export const dialDatagrams: Dial = (endpoint, { onOpen, onError }) => {
  let socket: Socket | undefined;
  let isDestroyed = false;

  addressOf(endpoint)
    .then(({ address, family }) => {
      if (isDestroyed) return;
      socket = createSocket(family === 6 ? 'udp6' : 'udp4');
      // Connected, it keeps to the address that the guard saw, and hears of a closed port.
      socket.on('error', onError).on('connect', onOpen).connect(endpoint.port, address);
    })
    .catch(onError);

  const send = (packet: Buffer): Promise<void> =>
    new Promise((resolve, reject) => {
      if (!socket) return reject(new Error('the socket is closed'));
      socket.send(packet, (error) => (error ? reject(error) : resolve()));
    });

  return {
    async write(packets) {
      for (let start = 0; start < packets.length; start += DATAGRAMS_PER_TURN) {
        await Promise.all(packets.slice(start, start + DATAGRAMS_PER_TURN).map(send));
        await nextTurn();
      }
    },
    destroy() {
      isDestroyed = true;
      socket?.close();
      socket = undefined;
    },
  };
};

/** UDP cannot try one address after another, so it takes IPv4, where most collectors listen. */
function addressOf({ host, family, lookup }: Endpoint): Promise<LookupAddress> {
  if (isIP(host)) return Promise.resolve({ address: host, family: isIP(host) });
  const find: LookupFunction = lookup ?? systemLookup;
  return new Promise((resolve, reject) => {
    find(host, { family, all: true }, (error, found) => {
      const addresses = Array.isArray(found) ? found : [];
      const chosen = addresses.find((address) => address.family === 4) ?? addresses[0];
      if (chosen) resolve(chosen);
      else reject(error ?? new Error(`${host} has no address`));
    });
  });
}
