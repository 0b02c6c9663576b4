import { once } from 'node:events';
import { connect } from 'node:net';
import { Worker } from 'node:worker_threads';
import { cleanUpLater } from './scratch.js';

const LISTENER = `
const { connect, createServer } = require('node:net');
const { parentPort, workerData: { host, port, gate } } = require('node:worker_threads');
createServer((client) => {
  const server = connect(port, '127.0.0.1');
  client.on('error', () => {}).pipe(server.on('error', () => {})).pipe(client);
}).listen({ host, port, backlog: 1 }, () => {
  parentPort.postMessage('listening');
  Atomics.wait(gate, 0, 0);
});
`;

/**
 * Listens on another loopback address at the port of `target`, with its accept queue full, so the
 * system drops each SYN. After `resume` it forwards to `target`, and a client that was waiting gets
 * through when it sends its SYN again, a second after the first.
 */
export async function startStalledListener(host: string, target: string) {
  const port = Number(new URL(target).port);
  const gate = new Int32Array(new SharedArrayBuffer(4));
  const worker = new Worker(LISTENER, { eval: true, workerData: { host, port, gate } });
  await once(worker, 'message');
  const fillers = [connect(port, host), connect(port, host)];
  await Promise.all(fillers.map((filler) => once(filler, 'connect')));
  const resume = () => {
    Atomics.store(gate, 0, 1);
    Atomics.notify(gate, 0);
  };
  cleanUpLater(() => {
    for (const filler of fillers) filler.destroy();
    resume();
    return worker.terminate();
  });
  return { resume };
}
