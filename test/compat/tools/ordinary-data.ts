/** Fills a server with one of everything that a store keeps, through the API alone. */
import { itemsOf, textOf, type Account, type Api } from '../../../bench/harness/api.js';
import { withReceiver, type Receiver } from './receiver.js';

const YEAR_MS = 31_536_000_000;
const PASSWORD = 'password-for-tests';

export interface StoredDestination {
  path: string;
  /** Its signing secret. */
  secret: string;
}

/** What a test must know to use the data. */
export interface Contents {
  /** From the top-level account down, then another top-level account. */
  accounts: { id: string; path: string; key: string }[];
  scopedKey: string;
  login: { account_name: string; username: string; password: string };
  destinations: StoredDestination[];
  /** Published with the account's own key, with an id of the producer's. */
  published: { key: string; event: object }[];
}

/** Sets every period that would age the data to 50 years, or to its maximum. */
export async function keepForYears(master: Api): Promise<void> {
  const keys = ['dedupe_window', 'event_retention', 'attempt_retention', 'dead_letter_retention'];
  const periods = Object.fromEntries(keys.map((key) => [`${key}_ms`, 50 * YEAR_MS]));
  await master.call('PATCH', '/v2/system_configs/edr/default', periods);
  await master.call('PATCH', '/v2/system_configs/webhooks/default', {
    backlog_ttl_ms: 10 * YEAR_MS,
    attempt_failure_expiry_ms: YEAR_MS,
  });
}

export async function writeOrdinaryData(master: Api): Promise<Contents> {
  await keepForYears(master);
  return withReceiver((receiver) => new Writer(master, receiver).write());
}

class Writer {
  private readonly destinations: StoredDestination[] = [];
  private readonly published: Contents['published'] = [];

  constructor(
    private readonly master: Api,
    private readonly receiver: Receiver,
  ) {}

  async write(): Promise<Contents> {
    const { master } = this;
    const top = await master.createAccount('Acme');
    const middle = await top.api.createAccount('Acme Europe');
    const bottom = await top.api.createAccount('Acme Lisbon', middle);
    const other = await master.createAccount('Globex');
    const accounts = [top, middle, bottom, other];

    await this.writeSettings(top, middle);
    const user = { username: 'admin', password: PASSWORD };
    await top.api.create(`${top.path}/users`, { ...user, priv_level: 'admin' });
    await top.api.create(`${bottom.path}/users`, { username: 'reader', password: PASSWORD });
    const scoped = { name: 'shop', scopes: ['publish'] };
    const scopedKey = await top.api.call('PUT', `${middle.path}/api_keys`, scoped);

    await this.writeDelivered(top, accounts);
    await this.writeDeadLetters(middle, bottom);
    await this.writeBacklog(top, bottom);
    await this.writeDisabledBackend(other);
    return {
      accounts: accounts.map(({ id, path, api }) => ({ id, path, key: api.key })),
      scopedKey: textOf(scopedKey, 'api_key'),
      login: { account_name: 'Acme', ...user },
      destinations: this.destinations,
      published: this.published,
    };
  }

  private async writeSettings(top: Account, middle: Account): Promise<void> {
    const { master } = this;
    await master.create('/v2/webhooks', {
      id: 'invoice.paid',
      description: 'An invoice was paid in full.',
      sample: { total: 12.5 },
      schema: {
        required: ['total'],
        properties: {
          total: { type: 'number' },
          tags: { type: 'array', uniqueItems: true },
          // A lookahead, which not every regular expression engine has.
          code: { type: 'string', pattern: '^(?!0)\\d+$' },
        },
      },
    });
    await master.call('PATCH', '/v2/system_configs/edr/default', {
      filters: [{ name: 'cards', action: 'redact', fields: ['card'] }],
    });
    await master.call('PATCH', `${top.path}/configs/webhooks`, {
      tenant_limits: { max_concurrency: 128 },
    });
    await top.api.call('PATCH', `${middle.path}/configs/webhooks`, { request_timeout_ms: 20_000 });
    await top.api.call('PATCH', middle.path, { rate_limit_per_s: 5000 });
    await top.api.call('POST', `${top.path}/security`, {
      auth_modules: { cb_user_auth: { token_auth_expiry_s: 900 } },
    });
  }

  /** Events of every account that nothing needs any more, one of them replayed. */
  private async writeDelivered(top: Account, accounts: Account[]): Promise<void> {
    const bindings = [{ event_type: 'invoice.*' }];
    const options = { path: 'invoices.log' };
    const file = await this.master.create('/v2/backends', {
      name: 'log',
      type: 'file',
      options,
      bindings,
    });
    const { path } = await this.addWebhook(top, 'healthy', {
      hook: 'invoice.*',
      include_subaccounts: true,
      custom_data: { source: 'relay' },
      filter: { field: 'body.total', op: '>', value: 0 },
    });
    const ids = [];
    for (const account of accounts) ids.push(...(await this.publish(account, 'invoice.paid', 2)));
    const exact = '{"total":1.10,"big":7615917337495251231,"card":"4111","text":"Zoë \\u00e9 😀"}';
    const text = `{"event_type":"invoice.paid","severity":"warning","body":${exact}}`;
    await top.api.call('POST', '/v2/events', Buffer.from(text));
    await top.api.until(path, { delivered: 7 });
    await top.api.call('POST', `${path}/replay`, { event_ids: ids.slice(0, 1) });
    await top.api.until(path, { delivered: 8 });
    await this.master.until(file, { delivered: 9 });
    // It matches nothing, so only its id is kept.
    await this.publish(top, 'unrouted', 1);
  }

  /** Of six dead letters, one is discarded, one is delivered by a replay, and one dies again. */
  private async writeDeadLetters(owner: Account, below: Account): Promise<void> {
    const { api } = owner;
    const webhook = await this.addWebhook(owner, 'dead', {
      hook: 'order.placed',
      include_subaccounts: true,
      retries: 0,
      delivery: { disable_disabler: true },
    });
    const letters = `${webhook.path}/dead_letters`;
    this.receiver.status = 500;
    await this.publish(owner, 'order.placed', 3);
    await this.publish(below, 'order.placed', 3);
    await api.until(webhook.path, { dead: 6 });
    const ids = itemsOf(await api.call('GET', letters)).map((letter) => textOf(letter, 'id'));
    await api.call('DELETE', letters, { ids: ids.slice(0, 1) });
    await api.call('POST', `${letters}/replay`, { ids: ids.slice(1, 2) });
    await api.until(webhook.path, { dead: 5, discarded: 1, pending: 0 });
    this.receiver.status = 200;
    await api.call('POST', `${letters}/replay`, { ids: ids.slice(2, 3) });
    await api.until(webhook.path, { dead: 4, delivered: 1 });
  }

  /** A 410 auto-disables without probes, so the retries and the backlog wait for the test. */
  private async writeBacklog(owner: Account, below: Account): Promise<void> {
    const { api } = owner;
    const webhook = await this.addWebhook(owner, 'waiting', {
      hook: 'parcel.sent',
      include_subaccounts: true,
      delivery: { retry_schedule_ms: [YEAR_MS, YEAR_MS] },
    });
    this.receiver.status = 500;
    await this.publish(owner, 'parcel.sent', 3);
    await api.until(webhook.path, { failure_count: 1 });
    this.receiver.status = 410;
    await this.publish(below, 'parcel.sent', 1);
    await api.until(webhook.path, { state: 'auto_disabled' });
    const untried = await this.publish(below, 'parcel.sent', 5);
    await this.publish(owner, 'parcel.sent', 1, 'x'.repeat(300_000));
    // A replay, so that one event is owed twice.
    await api.call('POST', `${webhook.path}/replay`, { event_ids: untried.slice(0, 1) });
    await api.until(webhook.path, { pending: 11 });
  }

  /** An ordered backend that a person disabled, with a failed head and untried events behind it. */
  private async writeDisabledBackend(owner: Account): Promise<void> {
    const { api } = owner;
    const path = await api.create(`${owner.path}/backends`, {
      name: 'ordered',
      type: 'http',
      options: { url: `${this.receiver.url}/ordered` },
      bindings: [{ app_name: ['shop', 'till'], event_type: 'stock.*' }],
      delivery: { ordered: true, retry_schedule_ms: [YEAR_MS] },
    });
    await this.remember(api, path);
    this.receiver.status = 503;
    await this.publish(owner, 'stock.low', 4);
    await api.until(path, { failure_count: 1 });
    await api.call('PATCH', path, { enabled: false });
  }

  private async addWebhook(owner: Account, name: string, more: object): Promise<StoredDestination> {
    const webhook = { name, uri: `${this.receiver.url}/${name}`, format: 'json', ...more };
    return this.remember(owner.api, await owner.api.create(`${owner.path}/webhooks`, webhook));
  }

  private async remember(api: Api, path: string): Promise<StoredDestination> {
    const secret = textOf(await api.call('GET', `${path}/secret`), 'secret');
    const destination = { path, secret };
    this.destinations.push(destination);
    return destination;
  }

  /** Every other event has an id of the producer's. Returns the ids. */
  private async publish(from: Account, type: string, count: number, note = ''): Promise<string[]> {
    const events = Array.from({ length: count }, (_, n) => {
      const event = { app_name: 'shop', event_type: type, body: { total: n + 1, note } };
      if (n % 2 === 1 || note) return event;
      const named = { ...event, id: `${type}-${this.published.length}` };
      this.published.push({ key: from.api.key, event: named });
      return named;
    });
    const receipts = await from.api.call('POST', '/v2/events', events);
    return itemsOf(receipts).map((receipt) => textOf(receipt, 'id'));
  }
}
