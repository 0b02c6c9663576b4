import { Api } from '../../../bench/harness/api.js';
import { largeDocuments, manyWebhooks, wideIndex } from '../../../bench/loads/configuration.js';
import { hugeRecords, sharedBody } from '../../../bench/loads/delivering.js';
import { slowExplaining, slowRouting } from '../../../bench/loads/filtering.js';
import {
  backendFanOut,
  denseBatches,
  largeMetadata,
  slowSchemas,
  webhookFanOut,
} from '../../../bench/loads/publishing.js';
import { subtreeSearch } from '../../../bench/loads/reading.js';
import { LoadReceiver } from '../../../bench/loads/receiver.js';
import { manySockets } from '../../../bench/loads/sockets.js';
import { SERVER_ENV, Tenant } from '../../../bench/loads/tenant.js';
import { privateRedis } from '../../support/redis.js';
import { MASTER_KEY, SECRET_KEY, startRelay } from '../../support/relay.js';
import { startQuietTenant } from './quiet-tenant.js';

declare const STORE: 'sqlite' | 'redis';

const TIMEOUT_MS = 180_000;
/** A server that is held by one request finishes at most the round trip at either end of it. */
const SERVED_MEANWHILE = 3;

let relay, receiver, quiet;
beforeAll(async () => {
  // So many deliveries would slow the other tests on the shared Redis.
  const redis = STORE === 'redis' && { EDR_REDIS_URL: (await privateRedis()).url };
  relay = await startRelay({ ...SERVER_ENV, ...redis, EDR_SECRET_KEY: SECRET_KEY });
  receiver = await LoadReceiver.start();
  quiet = await startQuietTenant(relay);
});
afterAll(() => receiver?.close());

/** Runs the load beside the quiet tenant. Returns that tenant's round trips within each step. */
async function runBeside(load, scale = 1) {
  const tenant = await Tenant.create(new Api(relay.url, MASTER_KEY), receiver);
  const scaled = (count) => count * scale;
  const served = {};
  async function step(name, work) {
    const before = quiet.roundTrips;
    quiet.hurry(SERVED_MEANWHILE);
    const result = await work();
    served[name] = quiet.roundTrips - before;
    return result;
  }
  const outcome = await quiet.during(() =>
    load.run(tenant, { scaled, step, ready: async () => {} }),
  );
  expect(outcome).toEqual(load.expected(scaled));
  return served;
}

test.each([
  ['a template that repeats a large body makes dead letters', hugeRecords, 1],
  ['bindings past the limits are rejected, and the widest allowed ones route', wideIndex, 1],
  ['documents are limited by their size, alone and together', largeDocuments, 1],
  ['a 1 MB event reaches 300 webhooks', sharedBody, 1],
  ['schemas decide on input that makes a simple check quadratic or worse', slowSchemas, 1],
  ['max_stored_bytes counts metadata', largeMetadata, 1],
  ['a search finds 3,000 events of 300 sub-accounts', subtreeSearch, 0.1],
  ['an account with 1,000 webhooks is edited, read and deleted', manyWebhooks, 0.1],
  ['half of 2,000 WebSockets are rejected by max_sockets', manySockets, 1],
])('%s', async (_title, load, scale) => void (await runBeside(load, scale)), TIMEOUT_MS);

// The benchmark runs the fan-outs with 10,000 events, which takes too long here.
test.each([
  ['four batches of 16 MB of empty objects are parsed', denseBatches, 1, ['publish']],
  ['6,000 conditions read a 1 MB event', slowRouting, 1, ['publish']],
  ['3,150 conditions run for explain and for a replay', slowExplaining, 1, ['explain', 'replay']],
  ['2,000 events are queued for 200 webhooks', webhookFanOut, 0.2, ['publish']],
  ['2,000 events are queued for 150 backends', backendFanOut, 0.2, ['publish']],
])(
  'another tenant is served while %s',
  async (_title, load, scale, steps) => {
    const served = await runBeside(load, scale);
    for (const step of steps) expect(served[step]).toBeGreaterThanOrEqual(SERVED_MEANWHILE);
  },
  TIMEOUT_MS,
);
