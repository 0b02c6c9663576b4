/** Loads whose cost lies in formatting and sending. */
import { fieldOf, itemsOf, textOf, type ApiResponse } from '../harness/api.js';
import { batchOf, denseEvent, MEGABYTE, range, repeatingTemplate, textEvent } from './inputs.js';
import type { Load } from './load.js';
import { tally, times } from './tenant.js';

export const hugeRecords: Load = {
  name: 'huge-records',
  async run(tenant, { ready, step }) {
    const webhook = await tenant.addWebhook('ok', { formatter: repeatingTemplate });
    await ready();
    const counts = await step('format', async () => {
      await tenant.publish(Array<object>(4).fill(textEvent(MEGABYTE)));
      return tenant.settled([webhook]);
    });
    const [letter] = itemsOf(await tenant.call('GET', `${webhook}/dead_letters?page_size=1`));
    const test = { body: fieldOf(textEvent(MEGABYTE), 'body') };
    const tested = await step('test delivery', () => tenant.call('POST', `${webhook}/test`, test));
    return {
      ...counts,
      statesLimit: /8,?388,?608|8 MiB/.test(textOf(letter, 'last_error')),
      tested: fieldOf(tested, 'result'),
    };
  },
  expected: () => ({ delivered: 0, dead: 4, statesLimit: true, tested: 'failure' }),
};

export const sharedBody: Load = {
  name: 'shared-body',
  async run(tenant, { ready, step }) {
    const webhooks = await tenant.addWebhooks(300, 'ok');
    await ready();
    return step('deliver', async () => {
      await tenant.publish(textEvent(MEGABYTE));
      return tenant.settled(webhooks);
    });
  },
  expected: () => ({ delivered: 300, dead: 0 }),
};

const FORMATS = [
  { format: 'form-data' },
  { custom_data: { added: true } },
  { batch: { max_events: 1000, max_wait_ms: 100 } },
  { formatter: { type: 'json', options: { pretty: true } } },
  { formatter: { type: 'json', options: { normalize_body: true } } },
  { formatter: { type: 'logfmt' } },
  { formatter: { type: 'gelf' } },
  { formatter: { type: 'cloudevents' } },
  { formatter: { type: 'template', options: { template: '{message} {body}', depth: 400 } } },
];

/** Bodies of about 1 MB with the most values, keys, levels and escapes. */
function denseEvents(): string[] {
  const keys = range(80_000).map((n) => `"K-${n}":0`);
  const nested = `${'{"a":'.repeat(500)}0${'}'.repeat(500)}`;
  const bodies = [
    `{${keys.join()}}`,
    `{"a":[${Array<string>(330).fill(nested).join()}]}`,
    `{"message":"${'\\n\\"'.repeat(MEGABYTE / 4)}"}`,
  ];
  return [denseEvent(), ...bodies.map((body) => `{"event_type":"job","body":${body}}`)];
}

export const denseFormats: Load = {
  name: 'dense-formats',
  async run(tenant, { ready, step }) {
    const webhooks = await times(FORMATS.length, (n) => tenant.addWebhook('ok', FORMATS[n]));
    const batch = Buffer.from(denseEvents().join('\n'));
    await ready();
    const { delivered, dead } = await step('format', async () => {
      await tenant.publish(batch);
      return tenant.settled(webhooks);
    });
    // Some formats take some of these bodies past the largest record.
    return { ended: delivered + dead, deliveredMost: delivered > 3 * dead };
  },
  expected: () => ({ ended: 4 * FORMATS.length, deliveredMost: true }),
};

/** Asks for 12,800 connections, and for a gigabyte of records in flight. */
export const hangingReceivers: Load = {
  name: 'hanging-receivers',
  async run(tenant, { ready, step }) {
    const delivery = { concurrency: 64, request_timeout_ms: 2000 };
    const [small = ''] = await tenant.addWebhooks(200, 'hang', { delivery });
    const [large = ''] = await tenant.addWebhooks(32, 'hang', { delivery, hook: 'large' });
    await ready();
    const deliveries = await step('publish', async () => [
      await tenant.publish(batchOf(JSON.stringify(textEvent(10)), 64)),
      await tenant.publish(batchOf(JSON.stringify(textEvent(MEGABYTE / 2, 'large')), 32)),
      await tenant.publish(batchOf(JSON.stringify(textEvent(MEGABYTE / 2, 'large')), 32)),
    ]);
    const hasFailed = (status: unknown): boolean => fieldOf(status, 'last_error') !== null;
    await step('hang', () =>
      Promise.all([small, large].map((path) => tenant.until(path, hasFailed))),
    );
    await step('delete the account', () => tenant.remove());
    return { deliveries };
  },
  expected: () => ({ deliveries: [12_800, 1024, 1024] }),
};

export const longResponses: Load = {
  name: 'long-responses',
  async run(tenant, { ready, step }) {
    const webhooks = await tenant.addFailingWebhooks(100, 'verbose');
    await ready();
    const counts = await step('deliver', async () => {
      await tenant.publish(textEvent(10));
      return tenant.settled(webhooks);
    });
    const test = (n: number): Promise<ApiResponse> =>
      tenant.send('POST', `${webhooks[n]}/test`, {});
    return { ...counts, tests: tally(await step('test deliveries', () => times(50, test, 50))) };
  },
  expected: () => ({ delivered: 0, dead: 100, tests: { 200: 50 } }),
};
