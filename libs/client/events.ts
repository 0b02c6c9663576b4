import { parseObject } from './answer.js';
import { EdrError } from './error.js';
import { path, type Transport } from './transport.js';
import type { JsonObject, JsonText } from './types.js';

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

function eventText({ body, ...metadata }: EventInput): JsonText {
  if (typeof body !== 'string') return JSON.stringify({ ...metadata, body });
  // Text that is not one whole object could add fields or events of its own once spliced in.
  if (!parseObject(body)) {
    const message = 'must be an object or the JSON text of one';
    throw new EdrError('invalid data', { problems: [{ field: 'body', rule: 'type', message }] });
  }
  const fields = JSON.stringify(metadata).slice(1, -1);
  return `{${fields}${fields && ','}"body":${body}}`;
}

/** Publishing, one request a call, with no buffer and no retries. */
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

  private post<T>(data: JsonText, { accountId }: SendOptions = {}): Promise<T> {
    const route = accountId === undefined ? '/events' : path`/accounts/${accountId}/events`;
    return this.transport.data('POST', route, { body: `{"data":${data}}` });
  }
}
