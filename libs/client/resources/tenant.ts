import type { SecurityView } from './auth.js';
import { Backends } from './backends.js';
import { eventText } from './events.js';
import type { Listing, ListOptions } from '../listing.js';
import type { BindingTest, BindingVerdict } from './event-reports.js';
import type { DestinationTotals, SurveyOptions, SurveyedDestination } from './survey.js';
import type { Stats, StatsOptions } from './stats.js';
import { AccountSecondFactor } from './second-factor.js';
import { path, type Transport } from '../transport.js';
import type { JsonObject, JsonText, Revised, WriteOptions } from '../types.js';
import { Users } from './users.js';
import { Webhooks } from './webhooks.js';

/** An account's delivery or security policy, which lies over what it inherits. */
export class AccountPolicy<View = JsonObject> {
  constructor(
    private readonly transport: Transport,
    private readonly route: string,
  ) {}

  /** `withDefaults` adds what a delivery policy inherits. A security policy always shows it. */
  get({ withDefaults }: { withDefaults?: boolean } = {}): Promise<Revised<View>> {
    return this.transport.revised('GET', this.route, { query: { with_defaults: withDefaults } });
  }

  replace(policy: object | JsonText, options?: WriteOptions): Promise<Revised<View>> {
    return this.transport.revised('POST', this.route, { ...options, body: policy });
  }

  /** `null` removes a key. */
  update(patch: object | JsonText, options?: WriteOptions): Promise<Revised<View>> {
    return this.transport.revised('PATCH', this.route, { ...options, body: patch });
  }

  /** Goes back to the system's policy, and answers with what was there. */
  delete(options?: WriteOptions): Promise<Revised<View>> {
    return this.transport.revised('DELETE', this.route, options);
  }
}

/** What one account owns. */
export class Tenant {
  readonly webhooks: Webhooks;
  readonly secondFactor: AccountSecondFactor;
  readonly backends: Backends;
  readonly policy: AccountPolicy;
  readonly security: AccountPolicy<SecurityView>;
  readonly users: Users;

  constructor(
    private readonly transport: Transport,
    readonly id: string,
  ) {
    const route = path`/accounts/${id}`;
    this.webhooks = new Webhooks(transport, route);
    this.secondFactor = new AccountSecondFactor(transport, route);
    this.backends = new Backends(transport, `${route}/backends`);
    this.users = new Users(transport, `${route}/users`);
    this.security = new AccountPolicy(transport, `${route}/security`);
    this.policy = new AccountPolicy(transport, `${route}/configs/webhooks`);
  }

  /** Its backends and webhooks with their status, those that need attention first. */
  destinations(options: SurveyOptions & ListOptions = {}): Listing<SurveyedDestination> {
    const { search, include_descendants } = options;
    const route = path`/accounts/${this.id}/destinations`;
    return this.transport.list(route, options, { search, include_descendants });
  }

  async destinationTotals(options: SurveyOptions = {}): Promise<DestinationTotals> {
    const route = path`/accounts/${this.id}/destinations/totals`;
    return this.transport.data('GET', route, { query: { ...options } });
  }

  /** Whether a backend or a webhook of this account would take the event. Nothing is stored. */
  async testBindings({ event, ...selection }: BindingTest): Promise<BindingVerdict> {
    const body = `{"data":${JSON.stringify(selection).slice(0, -1)},"event":${eventText(event)}}}`;
    return this.transport.data('POST', path`/accounts/${this.id}/bindings/test`, { body });
  }

  /** Counts and latency over time; of the last hour unless `options` say otherwise. */
  async stats(options: StatsOptions = {}): Promise<Stats> {
    const route = path`/accounts/${this.id}/stats`;
    return (await this.transport.request<Stats>('GET', route, { query: { ...options } })).data;
  }
}
