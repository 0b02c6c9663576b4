import { EventEmitter, once } from 'node:events';
import { WebSocket } from 'ws';
import { APP_NAME, batchesOf } from '../harness/payload.js';
import { inParallel } from '../harness/producers.js';
import { Relay } from '../harness/relay.js';
import type { Round, Scenario, Side } from '../harness/scenario.js';
import { timed } from '../harness/throughput.js';
import { peakMegabytes } from '../harness/usage.js';

const SOCKETS = 1000;
const CONNECTING_AT_ONCE = 50;
/** Of 1 KB each, so that a round fits in a socket's buffer and none overflows. */
const EVENTS = 300;
const MAX_EVENTS = 2000;
const WAIT_MS = 120_000;

async function subscribe(socket: WebSocket, apiKey: string): Promise<void> {
  await once(socket, 'open');
  const data = { binding: `edr.ok.info.${APP_NAME}` };
  socket.send(JSON.stringify({ action: 'subscribe', auth_token: apiKey, data }));
  const reply = String(await once(socket, 'message'));
  if (!reply.includes('"status":"success"')) throw new Error(`could not subscribe: ${reply}`);
}

const toSockets: Side = {
  name: 'sockets',
  async start(stage) {
    const relay = await Relay.start(stage, this.name);
    const progress = new EventEmitter();
    let awaited = 0;
    await inParallel(Array.from({ length: SOCKETS }), CONNECTING_AT_ONCE, async () => {
      const socket = new WebSocket(`${relay.url.replace('http', 'ws')}/v2/socket`);
      stage.defer(() => socket.terminate());
      await subscribe(socket, relay.apiKey);
      socket.on('message', () => --awaited === 0 && progress.emit('received'));
    });
    const events = Math.min(stage.scaled(EVENTS), MAX_EVENTS);
    const requests = relay.producers.requests(batchesOf(0, events));
    const round: Round = async () => {
      awaited = events * SOCKETS;
      const received = once(progress, 'received', { signal: AbortSignal.timeout(WAIT_MS) });
      const sample = await timed(awaited, relay, () =>
        Promise.all([relay.producers.sendAll(requests), received]),
      );
      return { ...sample, megabytes: peakMegabytes(relay.pid) };
    };
    await round();
    return round;
  },
};

export const sockets: Scenario = {
  name: 'sockets',
  rows: [
    { title: 'Each event to 1,000 WebSockets, messages received', side: toSockets },
    {
      title: 'Peak memory with 1,000 WebSockets',
      side: toSockets,
      figure: 'megabytes',
      unit: 'MB',
    },
  ],
};
