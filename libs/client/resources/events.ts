import { parseObject } from '../answer.js';
import { EdrError } from '../error.js';
import type { DeliveryReport, EventFilters, Explanation } from './event-reports.js';
import { memberText } from '../json-text.js';
import { Listing, type ListOptions } from '../listing.js';
import { path, type Transport } from '../transport.js';
import type { JsonObject, JsonText } from '../types.js';

export type Severity = 'ok' | 'warning' | 'critical';
export type Verbosity = 'trace' | 'debug' | 'info' | 'warn' | 'error' | 'fatal';

/** An event to publish. */
export interface EventInput {
  /** An object, or its JSON text, which arrives with every digit and key in place. */
  body: object | JsonText;
  app_name?: string;
  app_version?: string;
  event_type?: string;
  severity?: Severity;
  verbosity?: Verbosity;
  account_id?: string;
  /** Makes a repeat of the publish a duplicate instead of a second event. */
  id?: string;
  node?: string;
  timestamp?: Date | string | number;
}

/** An event as the server puts it out. */
export interface RelayedEvent {
  id: string;
  body: JsonObject;
  app_name: string;
  app_version?: string;
  event_type?: string;
  severity: Severity;
  verbosity: Verbosity;
  account_id: string;
  account_tree: string[];
  publisher_id: string;
  node: string;
  timestamp: string;
  gregorian_time: number;
}

export interface StoredEvent extends RelayedEvent {
  accepted_at: string;
}

export interface EventReport extends StoredEvent {
  deliveries: DeliveryReport[];
  /** The body's JSON as it was published. Not enumerable, so copies leave it out. */
  readonly bodyText: JsonText;
}

/** The server's word that an event is safe. */
export interface Receipt {
  id: string;
  /** How many destinations matched. */
  deliveries: number;
  duplicate: boolean;
}

export interface SendOptions {
  /** The account of the events that name none. Default: the caller's. */
  accountId?: string;
}

export function eventText({ body, ...metadata }: EventInput): JsonText {
  if (typeof body !== 'string') return JSON.stringify({ ...metadata, body });
  // Text that is not one whole object could add fields or events of its own once spliced in.
  if (!parseObject(body)) {
    const message = 'must be an object or the JSON text of one';
    throw new EdrError('invalid data', { problems: [{ field: 'body', rule: 'type', message }] });
  }
  const fields = JSON.stringify(metadata).slice(1, -1);
  return `{${fields}${fields && ','}"body":${body}}`;
}

function eventsRoute(accountId: string | undefined): string {
  return accountId === undefined ? '/events' : path`/accounts/${accountId}/events`;
}

function timeText(time: EventFilters['since']): string | number | undefined {
  return time instanceof Date ? time.toISOString() : time;
}

/** Publishing, one request a call with no buffer and no retries, and finding events again. */
export class Events {
  constructor(private readonly transport: Transport) {}

  /** Resolves once the event is stored. */
  async send(event: EventInput, options?: SendOptions): Promise<Receipt> {
    return this.post(eventText(event), options);
  }

  /** All are accepted or none. The receipts are in the order of the events. */
  async sendBatch(events: readonly EventInput[], options?: SendOptions): Promise<Receipt[]> {
    return this.post(`[${events.map(eventText).join(',')}]`, options);
  }

  /** The stored events, newest first. */
  list(accountId: string, options: EventFilters & ListOptions = {}): Listing<StoredEvent> {
    return this.transport.list(eventsRoute(accountId), options, {
      since: timeText(options.since),
      until: timeText(options.until),
      event_type: options.eventType,
      app_name: options.appName,
      severity: options.severity,
      verbosity: options.verbosity,
      include_descendants: options.includeDescendants,
    });
  }

  /** One stored event with all its deliveries. */
  async get(accountId: string, id: string, publisherId?: string): Promise<EventReport> {
    const route = path`/accounts/${accountId}/events/${id}`;
    const deliveries: DeliveryReport[] = [];
    for (let startKey: string | undefined; ;) {
      const query = { publisher_id: publisherId, start_key: startKey };
      const answer = await this.transport.request<EventReport>('GET', route, { query });
      deliveries.push(...answer.data.deliveries);
      startKey = answer.nextStartKey;
      if (startKey !== undefined) continue;
      const value = memberText(memberText(answer.text, 'data'), 'body');
      return Object.defineProperty({ ...answer.data, deliveries }, 'bodyText', { value });
    }
  }

  /** Where the event would go, and why not elsewhere. Nothing is published. */
  explain(event: EventInput, options: SendOptions & ListOptions = {}): Listing<Explanation> {
    return new Listing(async (key) => {
      const { data, nextStartKey, text } = await this.transport.request<Explanation[]>(
        'POST',
        `${eventsRoute(options.accountId)}/explain`,
        {
          body: `{"data":${eventText(event)}}`,
          query: { page_size: options.pageSize, start_key: key ?? options.startKey },
        },
      );
      return { items: data, nextStartKey, text };
    });
  }

  private post<T>(data: JsonText, { accountId }: SendOptions = {}): Promise<T> {
    return this.transport.data('POST', eventsRoute(accountId), { body: `{"data":${data}}` });
  }
}
