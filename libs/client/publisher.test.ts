import { startReceiver } from '../../test/support/receiver.js';
import { BufferFull, EdrClient } from './index.js';

/** Refuses with each of `statuses` in turn, and then accepts. */
async function serverThat(statuses, publish = {}, headers = {}) {
  const times = [];
  const receiver = await startReceiver(({ text }, response) => {
    times.push(Date.now());
    const status = statuses.shift() ?? 202;
    const data = JSON.parse(text).data.map(({ id }) => ({ id }));
    const answer = status === 202 ? { status: 'success', data } : { status: 'error' };
    response.writeHead(status, headers).end(JSON.stringify(answer));
  });
  return { times, receiver, client: new EdrClient({ url: receiver.url, publish }) };
}

const event = { body: {} };

test('events share a request, which is repeated unchanged after Retry-After', async () => {
  const { client, receiver, times } = await serverThat([429], {}, { 'retry-after': '1' });
  const receipts = await Promise.all([client.publish(event), client.publish(event)]);
  expect(new Set(receipts.map(({ id }) => id)).size).toBe(2);
  expect(receiver.requests).toHaveLength(2);
  expect(receiver.requests[1].text).toBe(receiver.requests[0].text);
  expect(times[1] - times[0]).toBeGreaterThanOrEqual(1000);
});

test.each([{ maxBufferedEvents: 1 }, { maxBufferedSize: 10 }])(
  'a full buffer refuses until it is flushed: %j',
  async (limits) => {
    const { client } = await serverThat([], limits);
    void client.publish(event);
    await expect(client.publish(event)).rejects.toBeInstanceOf(BufferFull);
    await client.flush();
    await expect(client.publish({ ...event, id: 'mine' })).resolves.toEqual({ id: 'mine' });
  },
);

test.each([401, 503])('a %i that is not retried fails all that wait', async (status) => {
  const { client, receiver } = await serverThat([status], { retryForMs: 0, maxBatchEvents: 1 });
  const outcomes = await Promise.allSettled([client.publish(event), client.publish(event)]);
  expect(outcomes).toMatchObject([{ reason: { status } }, { reason: { status } }]);
  expect(receiver.requests).toHaveLength(1);
});

test('close flushes, and refuses what comes later', async () => {
  const { client, receiver } = await serverThat([500]);
  void client.publish(event);
  await client.close();
  expect(receiver.requests).toHaveLength(2);
  await expect(client.publish(event)).rejects.toThrow('the client is closed');
});
