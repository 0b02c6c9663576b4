import { randomUUID } from 'node:crypto';
import { setTimeout as pause } from 'node:timers/promises';
import { Api, fieldOf, itemsOf, textOf, type Account, type ApiResponse } from '../harness/api.js';
import { inParallel } from '../harness/producers.js';
import { range } from './inputs.js';
import type { Behaviour, LoadReceiver } from './receiver.js';

/** What a server needs for the loads: a small heap, and tenants that may reach their receiver. */
export const SERVER_ENV = {
  NODE_OPTIONS: '--max-old-space-size=512',
  EDR_ALLOW_NETWORKS: '127.0.0.1',
};

const WIDTH = 16;
const MAX_TRIES = 60;
const RETRY_MS = 1000;

/** A top-level account. Like any client, it tries again after a 408, a 429 or a 503. */
export class Tenant extends Api {
  readonly path: string;
  /** The same key, with no second try. */
  readonly once: Api;

  private constructor(
    account: Account,
    readonly master: Api,
    readonly receiver: LoadReceiver,
  ) {
    super(master.url, account.api.key);
    this.path = account.path;
    this.once = account.api;
  }

  static async create(master: Api, receiver: LoadReceiver): Promise<Tenant> {
    return new Tenant(await master.createAccount(randomUUID()), master, receiver);
  }

  override async send(...request: Parameters<Api['send']>): Promise<ApiResponse> {
    for (let tries = 1; ; tries++) {
      const response = await super.send(...request);
      if (![408, 429, 503].includes(response.status) || tries === MAX_TRIES) return response;
      await pause(RETRY_MS);
    }
  }

  /** For events of the type `job`. */
  webhook(behaviour: Behaviour, more: object = {}): object {
    return {
      name: 'hook',
      hook: 'job',
      format: 'json',
      uri: this.receiver.url(behaviour),
      ...more,
    };
  }

  backend(name: string, behaviour: Behaviour, more: object = {}): object {
    const options = { url: this.receiver.url(behaviour) };
    return { name, type: 'http', options, bindings: [{ event_type: 'job' }], ...more };
  }

  addWebhook(behaviour: Behaviour, more?: object): Promise<string> {
    return this.create(`${this.path}/webhooks`, this.webhook(behaviour, more));
  }

  addWebhooks(count: number, behaviour: Behaviour, more?: object): Promise<string[]> {
    return times(count, () => this.addWebhook(behaviour, more));
  }

  /** Each of their failures makes a dead letter at once, with no pause before the next attempt. */
  async addFailingWebhooks(count: number, behaviour: Behaviour): Promise<string[]> {
    await this.limit({ min_wait_ms: 0 });
    const delivery = { retry_schedule_ms: [], backoff_ms: 0, disable_disabler: true };
    return this.addWebhooks(count, behaviour, { delivery });
  }

  /** Returns their ids. */
  addSubAccounts(count: number): Promise<string[]> {
    return times(count, async () =>
      textOf(await this.call('PUT', this.path, { name: randomUUID() }), 'id'),
    );
  }

  /** The operator sets these. */
  async limit(limits: object): Promise<void> {
    await this.master.call('PATCH', `${this.path}/configs/webhooks`, { tenant_limits: limits });
  }

  /** Returns the number of deliveries that the receipts promise. */
  async publish(events: object): Promise<number> {
    const data = await this.call('POST', '/v2/events', events);
    return sumOf(Array.isArray(data) ? data : [data], 'deliveries');
  }

  /** Waits until nothing is pending, and adds up what became of the deliveries. */
  async settled(destinations: string[]): Promise<{ delivered: number; dead: number }> {
    const statuses = [];
    for (const path of destinations) statuses.push(await this.until(path, { pending: 0 }));
    return { delivered: sumOf(statuses, 'delivered'), dead: sumOf(statuses, 'dead') };
  }

  /** Reads a list to its end, in the largest pages, and returns the number of its items. */
  async countItems(path: string): Promise<number> {
    const first = `${path}${path.includes('?') ? '&' : '?'}page_size=1000`;
    for (let count = 0, page = first; ;) {
      const { status, text } = await this.send('GET', page);
      if (status !== 200) throw new Error(`GET ${page}: ${text}`);
      const body: unknown = JSON.parse(text);
      count += itemsOf(fieldOf(body, 'data')).length;
      if (fieldOf(body, 'next_start_key') === undefined) return count;
      page = `${first}&start_key=${encodeURIComponent(textOf(body, 'next_start_key'))}`;
    }
  }

  async remove(): Promise<void> {
    await this.master.call('DELETE', this.path);
  }
}

export async function times<T>(
  count: number,
  work: (n: number) => Promise<T>,
  width = WIDTH,
): Promise<T[]> {
  const results: T[] = [];
  await inParallel(range(count), width, async (n) => (results[n] = await work(n)));
  return results;
}

export function sumOf(items: unknown[], key: string): number {
  return items.reduce<number>((sum, item) => sum + Number(fieldOf(item, key)), 0);
}

/** The limit that an error names, or else the status. */
export function verdictOf({ status, text }: ApiResponse): string {
  return (status >= 400 && /\bmax_[a-z_]+/.exec(text)?.[0]) || String(status);
}

export function countEach(verdicts: string[]): Record<string, number> {
  const counts: Record<string, number> = {};
  for (const verdict of verdicts) counts[verdict] = (counts[verdict] ?? 0) + 1;
  return counts;
}

export function tally(responses: ApiResponse[]): Record<string, number> {
  return countEach(responses.map(verdictOf));
}
