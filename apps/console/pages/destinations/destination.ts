import type { Backends, DestinationLabel, EdrClient, JsonObject, Webhooks } from '#client';
import { href } from '../../app/location.js';
import { listOf, objectOf, textOf } from '../../lib/json.js';

export type Kind = DestinationLabel['kind'];
export type Address = Omit<DestinationLabel, 'name'>;

export function hrefOf({ account_id, kind, id }: Address, ...rest: string[]): string {
  return href(account_id, 'destinations', kind, id, ...rest);
}

export function collectionOf(
  client: EdrClient,
  { account_id, kind }: Omit<Address, 'id'>,
): Backends | Webhooks {
  const tenant = client.account(account_id);
  return kind === 'webhook' ? tenant.webhooks : tenant.backends;
}

/** Where its events go, in a few words. */
export function targetOf(document: JsonObject): string {
  const { url, path, host, port, exchange, stream } = objectOf(document.options);
  const broker =
    document.type === 'amqp' &&
    `${textOf(exchange ?? 'kapps')} on ${textOf(url ?? 'the default broker')}`;
  const collector = host !== undefined && [host, port].filter(Boolean).map(textOf).join(':');
  return broker || collector || textOf(document.uri ?? url ?? path ?? stream ?? 'stdout');
}

export function isSigned(document: JsonObject): boolean {
  return document.type === undefined || document.type === 'http';
}

/** The start of an event that the destination is likely to take. */
export function sampleFor(document: JsonObject): JsonObject {
  const binding = objectOf(listOf(document.bindings)[0]);
  const named = (value: unknown): string | undefined =>
    listOf(value)
      .map(textOf)
      .find((name) => name !== '*' && name !== 'all');
  const level = (value: unknown): string | undefined =>
    named(value)?.match(/^(?:[<>]?=)?(\w+)$/)?.[1];
  return {
    app_name: named(binding.app_name) ?? 'shop',
    event_type: named(document.hook ?? binding.event_type)?.replace(/\*$/, 'test') ?? 'order.paid',
    severity: level(binding.severity) ?? 'ok',
    verbosity: level(binding.verbosity) ?? 'info',
    body: '{"order": 1001}',
  };
}
