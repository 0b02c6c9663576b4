import { socketCapacities } from './socket-capacities.js';

test('connections and WebSockets stay within the open-file limit, unless the setting says more', () => {
  expect(socketCapacities(undefined, 1024)).toEqual({ connections: 512, sockets: 256 });
  expect(socketCapacities(undefined, Infinity)).toEqual({ connections: 4096, sockets: 10_000 });
  expect(socketCapacities(9000, 1024).connections).toBe(9000);
});
