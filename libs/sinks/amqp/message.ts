import type { EdrEvent } from '#core';
import { createFormatter, type Formatter } from '#formatters';
import { formatOrReject, rejected } from '../outcomes.js';
import type { Rejected } from '../sink.js';
import { SHORT_TEXT_BYTES } from './routing-key.js';

/** The `app_id` of every message, by which a consumer can tell what this service published. */
export const AMQP_APP_ID = 'edr-relay';
/** Tells events apart, which message ids do not when two accounts chose the same one. */
export const UID_HEADER = 'x-edr-uid';
/** Tells this installation's messages from those of another relay. */
export const INSTALLATION_HEADER = 'x-edr-installation';

export interface Message {
  uid: string;
  routingKey: string;
  content: Buffer;
  properties: {
    persistent: true;
    mandatory: true;
    appId: string;
    contentType: string;
    messageId: string;
    headers: Record<string, string>;
  };
}

export type MessageBuilder = (event: EdrEvent) => Message | Rejected;

export function kazooFormatter(): Formatter {
  const json = createFormatter({ type: 'json', options: { normalize: false } });
  return {
    contentType: json.contentType,
    format: (event) =>
      `{"Event-Category":"edr","Event-Name":"event",${json.format(event).slice(1)}`,
  };
}

export function messageBuilder(
  formatter: Formatter,
  keyOf: (event: EdrEvent) => string,
  installationId?: string,
): MessageBuilder {
  const mark = installationId === undefined ? undefined : { [INSTALLATION_HEADER]: installationId };
  return (event) => {
    const { id, uid, traceparent } = event;
    const routingKey = keyOf(event);
    if (!isShort(routingKey)) {
      const size = Buffer.byteLength(routingKey);
      return rejected(`the routing key has ${size} bytes, and AMQP allows ${SHORT_TEXT_BYTES}`);
    }
    const payload = formatOrReject(formatter, event);
    if (typeof payload !== 'string') return payload;
    return {
      uid,
      routingKey,
      content: Buffer.from(payload),
      properties: {
        persistent: true,
        mandatory: true,
        appId: AMQP_APP_ID,
        contentType: formatter.contentType,
        // An id of many wide characters does not fit, which is no reason to give the event up.
        messageId: isShort(id) ? id : uid,
        headers: { [UID_HEADER]: uid, ...mark, ...(traceparent && { traceparent }) },
      },
    };
  };
}

export function isShort(text: string): boolean {
  return Buffer.byteLength(text) <= SHORT_TEXT_BYTES;
}
