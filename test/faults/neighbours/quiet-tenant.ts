import { startReceiver } from '../../support/receiver.js';
import type { Relay } from '../../support/relay.js';
import { createTenant, webhookOf } from '../../support/tenants.js';
import { eventually } from '../../support/wait.js';

/** Between round trips. Without it, this tenant would cost as much as the load beside it. */
const PAUSE_MS = 250;

/** An ordinary tenant that publishes one event at a time, and waits for it to arrive. */
export async function startQuietTenant(relay: Relay) {
  const receiver = await startReceiver();
  const tenant = await createTenant(relay);
  await webhookOf(relay, tenant, { uri: receiver.url });

  async function roundTrip() {
    const n = quiet.roundTrips;
    const event = { event_type: 'invoice.paid', body: { n } };
    const { status, text } = await relay.call('POST', '/v2/events', event, tenant);
    expect({ status, text }).toMatchObject({ status: 202 });
    await eventually(() => expect(receiver.requests.length).toBe(n + 1));
    expect(JSON.parse(receiver.requests[n].text)).toEqual({ n });
    quiet.roundTrips++;
  }

  let owed = 0;
  let endPause = () => {};

  const quiet = {
    roundTrips: 0,
    /** Makes the next `count` round trips with no pause before them. */
    hurry(count: number) {
      owed = count;
      endPause();
    },
    /** Keeps publishing until `work` ends, and fails unless each event is delivered once. */
    async during<T>(work: () => Promise<T>) {
      let isWorking = true;
      const working = work().finally(() => (isWorking = false));
      const publishing = (async () => {
        while (isWorking) {
          await roundTrip();
          if (owed-- > 0) continue;
          await new Promise<void>((resolve) => setTimeout((endPause = resolve), PAUSE_MS));
        }
        await roundTrip();
      })();
      await Promise.allSettled([working, publishing]);
      await publishing;
      return working;
    },
  };
  return quiet;
}
