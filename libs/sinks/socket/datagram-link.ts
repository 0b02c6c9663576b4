import { createSocket, type Socket } from 'node:dgram';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { errorCode } from '#core';
import { addressesOf, type Dial } from './link.js';

/** Sending takes no turn of the event loop, so a long run would hold up everything else. */
const DATAGRAMS_PER_TURN = 16;

export const dialDatagrams: Dial = (endpoint, { onOpen, onError }) => {
  let socket: Socket | undefined;
  let address: string | undefined;
  let isDestroyed = false;

  addressesOf(endpoint)
    .then((found) => {
      // UDP cannot try one address after another, so it takes IPv4, where most collectors listen.
      const chosen = found.find(({ family }) => family === 4) ?? found[0];
      if (isDestroyed || !chosen) return;
      address = chosen.address;
      socket = createSocket(chosen.family === 6 ? 'udp6' : 'udp4');
      // Connected, it keeps to the address that the guard saw, and hears of a closed port.
      socket.on('error', onError).on('connect', onOpen).connect(endpoint.port, address);
    })
    .catch(onError);

  const send = (packet: Buffer, tooLarge: Buffer[]): Promise<void> =>
    new Promise((resolve, reject) => {
      if (!socket) return reject(new Error('the socket is closed'));
      socket.send(packet, (error) => {
        // Some systems allow far less than UDP does, such as 9,216 bytes on macOS.
        if (errorCode(error) === 'EMSGSIZE') tooLarge.push(packet);
        else if (error) return reject(error);
        resolve();
      });
    });

  function destroy(): void {
    isDestroyed = true;
    socket?.close();
    socket = undefined;
  }

  return {
    async write(packets) {
      const tooLarge: Buffer[] = [];
      for (let start = 0; start < packets.length; start += DATAGRAMS_PER_TURN) {
        const some = packets.slice(start, start + DATAGRAMS_PER_TURN);
        await Promise.all(some.map((packet) => send(packet, tooLarge)));
        await nextTurn();
      }
      return tooLarge;
    },
    address: () => address,
    close: () => Promise.resolve(destroy()),
    destroy,
  };
};
