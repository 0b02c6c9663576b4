import { readFile } from 'node:fs/promises';
import { setTimeout as pause } from 'node:timers/promises';
import { EdrClient, type Destination, type DestinationStatus, type Webhooks } from '#client';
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

type Output = 'webhook' | 'file';

export interface Stage {
  client: EdrClient;
  endpoint: DemoEndpoint;
  /** Where the server puts the relative path `orders.log`. */
  logPath: string;
  signal: AbortSignal;
}

/** The account that the tour is about, with a client that holds its key. */
interface Customer {
  accountId: string;
  webhooks: Webhooks;
  webhookId: string;
}

/** Gives a new account a webhook, made with its own key, and the operator a file. */
async function setUp({ client, endpoint, logPath }: Stage): Promise<Customer> {
  const tenant_limits = { min_wait_ms: QUICK_POLICY.backoff_ms };
  await client.systemConfigs.update('webhooks', { tenant_limits }, { section: 'default' });
  const { id: accountId } = await client.accounts.create({ name: 'Acme' });
  const apiKey = await client.accounts.apiKey(accountId);
  const { webhooks } = new EdrClient({ url: client.url, apiKey }).account(accountId);
  const { id: webhookId, secret = '' } = await webhooks.create({
    name: 'orders',
    uri: endpoint.url,
    hook: 'order.*',
    format: 'json',
    delivery: QUICK_POLICY,
  });
  endpoint.secret = secret;
  await client.backends.register({
    name: 'file',
    type: 'file',
    options: { path: 'orders.log' },
    bindings: [{ app_name: 'shop' }],
  });
  say(`account   Acme, ${accountId}, with a key of its own`);
  say(`webhook   ${endpoint.url}, with waits of milliseconds instead of minutes`);
  say(`file      ${logPath}`);
  return { accountId, webhooks, webhookId };
}

/** Each step acts through the API and then reports what the receiver, file or server shows. */
export class Tour {
  private readonly destinations: Record<Output, Destination>;
  private readonly published: string[] = [];

  private constructor(
    private readonly stage: Stage,
    private readonly customer: Customer,
  ) {
    this.destinations = {
      webhook: customer.webhooks.destination(customer.webhookId),
      file: stage.client.backends.destination('file'),
    };
  }

  static async give(stage: Stage): Promise<void> {
    print(['', '1. A tenant creates a signed webhook, and the operator a file']);
    await new Tour(stage, await setUp(stage)).run();
  }

  private async run(): Promise<void> {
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
    const { disable_reason: reason } = await this.customer.webhooks.get(this.customer.webhookId);
    say(`server    has auto-disabled the webhook: ${reason} (${status.last_error})`);
  }

  private async publishDuringOutage(): Promise<void> {
    await this.publish(3);
    await this.drained('file');
    const { pending } = await this.destinations.webhook.status();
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
      { name: 'webhook', ...(await this.destinations.webhook.status()) },
      { name: 'file', ...(await this.drained('file')) },
    ];
    const lines = table(
      rows,
      {
        DESTINATION: (row) => row.name,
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
      (id, index) => !accepted.has(index + 1) || !log.some((line) => line.includes(id)),
    );
    if (lost.length > 0) throw new Error(`these events did not arrive: ${lost.join(', ')}`);
    say(`All ${this.published.length} events reached both. None was lost.`);
  }

  private async publish(amount: number): Promise<void> {
    for (let index = 0; index < amount; index++) {
      const order = this.published.length + 1;
      const event = { app_name: 'shop', event_type: 'order.paid', body: { order } };
      say(`shop      publishes order ${order}`);
      this.published.push((await this.stage.client.events.send(event, this.customer)).id);
    }
  }

  private async logLines(): Promise<string[]> {
    return (await readFile(this.stage.logPath, 'utf8')).split('\n').filter(Boolean);
  }

  private drained(output: Output): Promise<DestinationStatus> {
    const isDone = (now: DestinationStatus): boolean => now.pending === 0 && now.state === 'active';
    return this.until(output, 'deliver everything', isDone);
  }

  private async until(
    output: Output,
    what: string,
    isDone: (status: DestinationStatus) => boolean,
  ): Promise<DestinationStatus> {
    const deadline = performance.now() + PATIENCE_MS;
    for (;;) {
      this.stage.signal.throwIfAborted();
      const status = await this.destinations[output].status();
      if (isDone(status)) return status;
      if (performance.now() > deadline) {
        throw new Error(`the ${output} did not ${what}: ${JSON.stringify(status)}`);
      }
      await pause(POLL_MS);
    }
  }
}

function isAutoDisabled({ state }: DestinationStatus): boolean {
  return state === 'auto_disabled';
}
