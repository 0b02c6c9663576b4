import { InvalidData, validator, type EdrEvent } from '#core';
import http from '#schemas/sinks/http.json' with { type: 'json' };
import own from '#schemas/sinks/webhook.json' with { type: 'json' };
import type { Output, SinkEnvironment, Usage } from '../sink.js';
import { readUrl } from '../url.js';
import { headerText } from './headers.js';
import { httpOutput, type SharedOptions } from './http-output.js';
import { webhookFormatter, type PayloadFields } from './webhook-payload.js';

const LONGEST_TYPE_LIST = 2048;

export interface WebhookUsage extends Usage {
  hookId: string;
  /** The hook's owner. */
  accountId: string;
}

const { headers, tls, oauth2, batch, secret, signature } = http.properties;

/** The keys of a webhook that shape its requests. Other keys are left to the document's schema. */
export const webhookRequestSchema = {
  ...own,
  properties: { ...own.properties, headers, tls, oauth2, batch, secret, signature },
};

const readFields = validator<SharedOptions & PayloadFields & { uri: string }>(webhookRequestSchema);

/** The output of a webhook document. Throws `InvalidData`, with the document's keys as paths. */
export function configureWebhook(
  document: unknown,
  environment: SinkEnvironment,
  usage: WebhookUsage,
): Output {
  const fields = readFields(document);
  const url = readUrl(fields.uri, ['http', 'https'], 'uri');
  const method = (fields.http_verb ?? own.properties.http_verb.default).toLowerCase();
  if (fields.batch && method === 'get') {
    throw InvalidData.at('batch', 'conflict', 'needs a request body; set http_verb to post or put');
  }
  const ids = ['X-Hook-ID', headerText(usage.hookId), 'X-Account-ID', headerText(usage.accountId)];
  const endpoint = {
    url,
    urlPath: 'uri',
    method,
    formatter: webhookFormatter(fields, url),
    managedHeaders: ['x-hook-id', 'x-account-id', 'x-event-type'],
    headersFor: (events: readonly EdrEvent[]) => [...ids, 'X-Event-Type', typesOf(events)],
  };
  return httpOutput(endpoint, fields, environment, usage);
}

/** A batch lists each of its types once, or says `*` if that would not fit in a header. */
function typesOf(events: readonly EdrEvent[]): string {
  if (events.length === 1) return headerText(events[0]?.eventType ?? '');
  const list = [...new Set(events.map(({ eventType = '' }) => headerText(eventType)))].join(', ');
  return list.length > LONGEST_TYPE_LIST ? '*' : list;
}
