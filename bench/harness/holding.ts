import { singleOf } from './payload.js';
import { receiverOf, type Receiver } from './receiver.js';
import type { Relay } from './relay.js';
import type { Sample } from './scenario.js';
import type { Stage } from './stage.js';

/** An HTTP backend that collects its events and delivers none until it is drained. */
export class HoldingBackend {
  private constructor(
    private readonly relay: Relay,
    private readonly receiver: Receiver,
    private readonly route: string,
  ) {}

  static async add(stage: Stage, relay: Relay): Promise<HoldingBackend> {
    const receiver = await receiverOf(stage);
    const route = await relay.addBackend('http', { url: receiver.url() });
    return new HoldingBackend(relay, receiver, route);
  }

  /** Publishes event 0, whose 410 auto-disables the backend with no probing. */
  async hold(): Promise<void> {
    const { producers } = this.relay;
    await this.receiver.refuse();
    await producers.send(producers.request(singleOf(0)));
    await this.relay.until(this.route, 'state', 'auto_disabled');
  }

  /** `count` includes event 0. */
  async drain(count: number): Promise<Sample> {
    const { relay, receiver, route } = this;
    await relay.until(route, 'pending', count);
    const enable = (): Promise<unknown> => relay.call('PATCH', route, { enabled: true });
    const sample = await receiver.time(count, relay, enable);
    await relay.settled(route);
    return sample;
  }
}
