import { FairScheduler, systemClock } from '#core';
import type { Sink } from '#sinks';
import { anEvent } from '../../../test/support/events.js';
import { TraceWriter } from './trace-writer.js';

test('a stuck output keeps a bounded number of events waiting, and counts the rest', async () => {
  let unstick = () => {};
  const stuck = new Promise<void>((resolve) => (unstick = resolve));
  const sink: Sink = {
    send: (events) => stuck.then(() => events.map(() => ({ result: 'delivered' }))),
    close: async () => {},
  };
  const writer = new TraceWriter(sink, undefined, new FairScheduler(), systemClock, () => {});
  const counts = { written: 0, dropped: 0, failed: 0 };
  writer.shares.set('id', { counts, room: Infinity });

  const event = anEvent({ body: `{"text":"${'x'.repeat(1024 * 1024)}"}` });
  for (let n = 0; n < 100; n++) writer.take(event);
  expect(counts).toEqual({ written: 0, dropped: 92, failed: 0 });
  unstick();
  await writer.close();
  expect(counts).toEqual({ written: 8, dropped: 92, failed: 0 });
});
