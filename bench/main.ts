import { signAndSend } from './bare-loop.js';
import { Receiver } from './receiver.js';
import { Relay } from './relay.js';

const EVENTS = 40_000;
const WARM_UP_EVENTS = 10_000;
const ROUNDS = 3;

function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)] ?? NaN;
}

const perSecond = (rate: number): string => `${Math.round(rate).toLocaleString('en')}/s`;

const receiver = await Receiver.start();
const relay = await Relay.start();
try {
  const backend = { name: 'bench', type: 'http', options: { url: receiver.url } };
  await relay.post('/v2/backends', JSON.stringify(backend));

  const bare = (n: number): Promise<number> =>
    receiver.rateOf(n, () => signAndSend(receiver.url, n));
  const durable = (n: number): Promise<number> => receiver.rateOf(n, () => relay.publish(n));
  await bare(WARM_UP_EVENTS);
  await durable(WARM_UP_EVENTS);

  const limits: number[] = [];
  const rates: number[] = [];
  for (let round = 0; round < ROUNDS; round++) {
    limits.push(await bare(EVENTS));
    rates.push(await durable(EVENTS));
  }
  console.log(`${EVENTS} events of 1 KB, the median of ${ROUNDS} alternating rounds`);
  console.log(`bare undici loop, signed, no storage: ${perSecond(median(limits))}`);
  console.log(`EDR Relay, signed and durable:        ${perSecond(median(rates))}`);
  console.log(`ratio: ${(median(rates) / median(limits)).toFixed(2)}`);
} finally {
  await relay.stop();
  receiver.stop();
}
