import { readFile } from 'node:fs/promises';
import { setTimeout as pause } from 'node:timers/promises';
import type { Destination, DestinationStatus, EdrClient } from '#client';
import { count, print, table } from '../output.js';
import { say, type DemoEndpoint } from './endpoint.js';

const POLL_MS = 20;
const PATIENCE_MS = 30_000;

/** The real policy with its waits cut short, so that an outage fits in a few seconds. */
const QUICK_POLICY = {
  attempt_failure_count: 3,
  backoff_ms: 50,
  probe_interval_ms: 500,
  retry_schedule_ms: [100, 200, 400, 800, 1600, 3200],
};

export interface Stage {
  client: EdrClient;
  endpoint: DemoEndpoint;
  /** Where the server puts the relative path `orders.log`. */
  logPath: string;
  signal: AbortSignal;
}

/** Each step acts through the API and then reports what the receiver, file or server shows. */
export class Tour {
  private readonly webhook: Destination;
  private readonly published: string[] = [];

  constructor(private readonly stage: Stage) {
    this.webhook = stage.client.backends.destination('webhook');
  }

  async run(): Promise<void> {
    print(['', '1. Register a signed webhook and a file']);
    await this.register();
    print(['', '2. Publish events']);
    await this.deliverNormally();
    print(['', '3. The receiver breaks']);
    await this.breakReceiver();
    print(['', '4. Events keep coming, and wait']);
    await this.publishDuringOutage();
    print(['', '5. The receiver comes back, and nobody tells the server']);
    await this.mendReceiver();
    print(['', '6. The count']);
    await this.account();
  }

  private async register(): Promise<void> {
    const { client, endpoint } = this.stage;
    const bindings = [{ app_name: 'shop' }];
    await client.backends.register({
      name: 'webhook',
      type: 'http',
      options: { url: endpoint.url },
      bindings,
      delivery: QUICK_POLICY,
    });
    endpoint.secret = (await this.webhook.secret()).secret ?? '';
    const options = { path: 'orders.log' };
    await client.backends.register({ name: 'file', type: 'file', options, bindings });
    say(`webhook   ${endpoint.url}, with waits of milliseconds instead of minutes`);
    say(`file      ${this.stage.logPath}`);
  }

  private async deliverNormally(): Promise<void> {
    await this.publish(2);
    await this.drained('webhook');
    await this.drained('file');
    say(`file      has ${count((await this.logLines()).length, 'line')}`);
  }

  private async breakReceiver(): Promise<void> {
    this.stage.endpoint.isBroken = true;
    // One event counts against a destination only once, so it takes several to disable it.
    for (let failures = 1; failures <= QUICK_POLICY.attempt_failure_count; failures++) {
      await this.publish(1);
      await this.until('webhook', 'count a failure', (now) => now.failure_count >= failures);
    }
    const status = await this.until('webhook', 'be disabled', isAutoDisabled);
    const { disable_reason: reason } = await this.stage.client.backends.get('webhook');
    say(`server    has auto-disabled the webhook: ${reason} (${status.last_error})`);
  }

  private async publishDuringOutage(): Promise<void> {
    await this.publish(3);
    await this.drained('file');
    const { pending } = await this.webhook.status();
    say(`server    holds ${count(pending, 'event')} for the webhook`);
    say(`file      is not held up, and has ${count((await this.logLines()).length, 'line')}`);
  }

  private async mendReceiver(): Promise<void> {
    this.stage.endpoint.isBroken = false;
    const { state } = await this.drained('webhook');
    say(`server    probed the webhook, and its state is now ${state}`);
  }

  private async account(): Promise<void> {
    const rows = [
      { name: 'webhook', ...(await this.webhook.status()) },
      { name: 'file', ...(await this.drained('file')) },
    ];
    const lines = table(
      rows,
      {
        BACKEND: (row) => row.name,
        MATCHED: (row) => row.matched,
        DELIVERED: (row) => row.delivered,
        PENDING: (row) => row.pending,
        DEAD: (row) => row.dead,
      },
      '',
    );
    lines.forEach(say);
    const log = await this.logLines();
    const { accepted } = this.stage.endpoint;
    const lost = this.published.filter(
      (id) => !accepted.has(id) || !log.some((line) => line.includes(id)),
    );
    if (lost.length > 0) throw new Error(`these events did not arrive: ${lost.join(', ')}`);
    say(`All ${this.published.length} events reached both. None was lost.`);
  }

  private async publish(amount: number): Promise<void> {
    for (let index = 0; index < amount; index++) {
      const order = this.published.length + 1;
      const event = { app_name: 'shop', event_type: 'order.paid', body: { order } };
      say(`shop      publishes order ${order}`);
      this.published.push((await this.stage.client.events.send(event)).id);
    }
  }

  private async logLines(): Promise<string[]> {
    return (await readFile(this.stage.logPath, 'utf8')).split('\n').filter(Boolean);
  }

  private drained(backend: string): Promise<DestinationStatus> {
    const isDone = (now: DestinationStatus): boolean => now.pending === 0 && now.state === 'active';
    return this.until(backend, 'deliver everything', isDone);
  }

  private async until(
    backend: string,
    what: string,
    isDone: (status: DestinationStatus) => boolean,
  ): Promise<DestinationStatus> {
    const deadline = Date.now() + PATIENCE_MS;
    for (;;) {
      this.stage.signal.throwIfAborted();
      const status = await this.stage.client.backends.destination(backend).status();
      if (isDone(status)) return status;
      if (Date.now() > deadline) {
        throw new Error(`the ${backend} did not ${what}: ${JSON.stringify(status)}`);
      }
      await pause(POLL_MS);
    }
  }
}

function isAutoDisabled({ state }: DestinationStatus): boolean {
  return state === 'auto_disabled';
}
