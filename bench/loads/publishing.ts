/** Loads whose cost lies in reading, checking and storing a publish. */
import { randomUUID } from 'node:crypto';
import { connect } from 'node:net';
import { setTimeout as pause } from 'node:timers/promises';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import { fieldOf, type ApiResponse } from '../harness/api.js';
import { batchOf, bytesOf, denseEvent, MEGABYTE, range, textEvent } from './inputs.js';
import type { Load } from './load.js';
import { sumOf, tally, times, verdictOf, type Tenant } from './tenant.js';

const EMPTY_EVENT = '{"event_type":"job","body":{}}';

export const denseBatches: Load = {
  name: 'dense-batches',
  async run(tenant, { ready, step }) {
    // The filter makes the server parse every body.
    const webhook = await tenant.addWebhook('ok', { filter: { field: 'body.a', op: 'exists' } });
    const batch = batchOf(denseEvent(), 16);
    await ready();
    const deliveries = await step('publish', () => times(4, () => tenant.publish(batch)));
    return { deliveries, ...(await step('deliver', () => tenant.settled([webhook]))) };
  },
  expected: () => ({ deliveries: [16, 16, 16, 16], delivered: 64, dead: 0 }),
};

/** The receiver's 410 disables each destination, which then only collects its deliveries. */
function fanOut(
  name: string,
  count: number,
  add: (tenant: Tenant, n: number) => Promise<string>,
): Load {
  return {
    name,
    async run(tenant, { scaled, ready, step }) {
      const destinations = await times(count, (n) => add(tenant, n));
      const batch = batchOf(EMPTY_EVENT, scaled(10_000));
      await ready();
      const response = await step('publish', () => tenant.once.send('POST', '/v2/events', batch));
      if (response.status !== 202) return { publish: response.text };
      const statuses = await step('apply', () =>
        times(count, (n) => tenant.until(destinations[n] ?? '', { matched: scaled(10_000) }), 1),
      );
      await step('delete the account', () => tenant.remove());
      return { publish: verdictOf(response), pending: sumOf(statuses, 'pending') };
    },
    expected: (scaled) => ({ publish: '202', pending: count * scaled(10_000) }),
  };
}

export const webhookFanOut = fanOut('webhook-fan-out', 200, (tenant) => tenant.addWebhook('gone'));

export const backendFanOut = fanOut('backend-fan-out', 150, (tenant, n) =>
  tenant.create(`${tenant.path}/backends`, tenant.backend(`backend${n}`, 'gone')),
);

export const slowSchemas: Load = {
  name: 'slow-schemas',
  async run(tenant, { ready, step }) {
    const type = `checked.${randomUUID()}`;
    const properties = {
      list: { type: 'array', uniqueItems: true },
      address: { type: 'string', pattern: '^\\S+@\\S+\\.\\S+$' },
      // A linear-time engine has no lookahead.
      word: { type: 'string', pattern: '^(?=(a+)+$)' },
      url: { type: 'string', format: 'url' },
      email: { type: 'string', format: 'email' },
    };
    await tenant.master.create('/v2/webhooks', { id: type, schema: { properties } });
    const list = range(20_000).map((n) => ({ n }));
    const bodies = {
      unique: { list },
      repeated: { list: [{ n: 0 }, ...list] },
      address: { address: 'user@example.com' },
      notAddress: { address: '@'.repeat(40_000) },
      word: { word: 'aaa' },
      notWord: { word: `${'a'.repeat(50)}!` },
      notUrl: { url: `http://${'a:'.repeat(MEGABYTE / 2)} ` },
      notEmail: { email: `a@${'a-'.repeat(MEGABYTE / 2)} ` },
    };
    await ready();
    const statuses: Record<string, number> = {};
    for (const [name, body] of Object.entries(bodies)) {
      const publish = (): Promise<ApiResponse> =>
        tenant.send('POST', '/v2/events', { event_type: type, body });
      statuses[name] = (await step(name, publish)).status;
    }
    return statuses;
  },
  expected: () => ({
    unique: 202,
    repeated: 400,
    address: 202,
    notAddress: 400,
    word: 202,
    notWord: 400,
    notUrl: 400,
    notEmail: 400,
  }),
};

export const largeMetadata: Load = {
  name: 'large-metadata',
  async run(tenant, { ready, step }) {
    const text = 'm'.repeat(1024);
    const event = { app_name: text, app_version: text, event_type: text, node: text, body: {} };
    const batch = batchOf(JSON.stringify(event), 2500);
    await tenant.limit({ max_stored_bytes: MEGABYTE });
    const webhook = await tenant.addWebhook('gone', { hook: text });
    await ready();
    const accepted = await step('publish', () => times(4, () => tenant.publish(batch), 1));
    const fitting = MEGABYTE / (4 * text.length);
    const status = await step('discard', () =>
      tenant.until(
        webhook,
        (now) => fieldOf(now, 'matched') === 10_000 && sumOf([now], 'pending') <= fitting,
      ),
    );
    const pending = sumOf([status], 'pending');
    return { accepted, keepsSome: pending > 0, total: pending + sumOf([status], 'discarded') };
  },
  expected: () => ({ accepted: [2500, 2500, 2500, 2500], keepsSome: true, total: 10_000 }),
};

export const smallPublishes: Load = {
  name: 'small-publishes',
  async run(tenant, { scaled, ready, step }) {
    const webhook = await tenant.addWebhook('ok');
    const event = Buffer.from(EMPTY_EVENT);
    await ready();
    await step('publish', () => times(scaled(3000), () => tenant.publish(event), 256));
    return tenant.settled([webhook]);
  },
  expected: (scaled) => ({ delivered: scaled(3000), dead: 0 }),
};

export const encodedBodies: Load = {
  name: 'encoded-bodies',
  async run(tenant, { ready, step }) {
    const compress = promisify(gzip);
    const largest = await compress(batchOf(JSON.stringify(textEvent(MEGABYTE)), 16));
    const blank = await compress(Buffer.from(`${'\n'.repeat(16 * MEGABYTE)}${EMPTY_EVENT}`));
    const spaces = await compress(Buffer.alloc(16 * MEGABYTE, ' '));
    // A gzip file may have many members, and these unpack to a gigabyte.
    const tooLarge = Buffer.concat(Array<Buffer>(64).fill(spaces));
    const utf16 = Buffer.from(`\ufeff${batchOf(denseEvent(), 8).toString()}`, 'utf16le');
    const send = async (count: number, body: Buffer, encoding = 'gzip'): Promise<object> => {
      const headers = { 'content-encoding': encoding };
      return tally(await times(count, () => tenant.send('POST', '/v2/events', body, headers)));
    };
    await ready();
    return {
      largest: await step('16 MB in gzip', () => send(16, largest)),
      blank: await step('blank lines', () => send(2, blank)),
      tooLarge: await step('1 GB in gzip', () => send(16, tooLarge)),
      utf16: await step('UTF-16', () => send(2, utf16, 'identity')),
    };
  },
  expected: () => ({
    largest: { 202: 16 },
    blank: { 202: 2 },
    tooLarge: { max_request_bytes: 16 },
    utf16: { 202: 2 },
  }),
};

/** Each upload announces 16 MB, sends a quarter of it, trickles for two seconds and hangs up. */
export const slowUploads: Load = {
  name: 'slow-uploads',
  async run(tenant, { ready, step }) {
    const { hostname, port, host } = new URL(tenant.url);
    const head =
      `POST /v2/events HTTP/1.1\r\nhost: ${host}\r\nx-auth-token: ${tenant.key}\r\n` +
      `content-length: ${16 * MEGABYTE}\r\n\r\n`;
    const start = Buffer.alloc(4 * MEGABYTE, ' ');
    const upload = async (): Promise<void> => {
      // The server may end an upload that it has no room for.
      const socket = connect(Number(port), hostname).on('error', () => undefined);
      socket.write(head);
      socket.write(start);
      for (let n = 0; n < 10 && socket.writable; n++) {
        socket.write(' ');
        await pause(200);
      }
      socket.destroy();
    };
    await ready();
    await step('upload', () => times(200, upload, 200));
    const event = bytesOf(textEvent(MEGABYTE));
    return { afterwards: verdictOf(await tenant.send('POST', '/v2/events', event)) };
  },
  expected: () => ({ afterwards: '202' }),
};
