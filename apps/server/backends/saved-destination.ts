import { isRecord } from '#core';
import { document, type Answer, type Revised } from '../http/answer.js';

const UNENCRYPTED_URL = /^\s*(http|amqp):/i;

/** The response to saving a backend or a webhook, with warnings of options that have no effect. */
export function savedDestination(revised: Revised, status = 200): Answer {
  return document(revised, status, ineffectiveOptions(fieldsOf(revised.value)));
}

/** They are not errors, because released programs may send them. */
function ineffectiveOptions(fields: Record<string, unknown>): string[] {
  const options = { ...fields, ...fieldsOf(fields.options) };
  const { concurrency } = fieldsOf(fields.delivery);
  const urls = [options.url ?? options.uri, fieldsOf(options.oauth2).token_url ?? 'http:'];
  const isUnencrypted = urls.every((url) => typeof url === 'string' && UNENCRYPTED_URL.test(url));
  const warnings: string[] = [];
  if (isUnencrypted && Object.keys(fieldsOf(options.tls)).length > 0) {
    warnings.push('"tls" has no effect, because the URL is not https or amqps');
  }
  if (options.async === false && typeof concurrency === 'number' && concurrency > 1) {
    warnings.push('"delivery.concurrency" has no effect, because "async" is false');
  }
  return warnings;
}

function fieldsOf(value: unknown): Record<string, unknown> {
  return isRecord(value) ? value : {};
}
