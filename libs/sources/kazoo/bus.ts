import { createHash } from 'node:crypto';
import type { QueueBinding } from '#config';
import { InvalidData, ROOT_PATH, errorMessage, isRecord } from '#core';
import { CHANNELS } from './channels.js';
import { Fields, objectOf, quote } from './message.js';
import { NOTIFICATIONS } from './notifications.js';
import { OBJECT } from './object.js';
import { PARKING } from './parking.js';
import { TEXTS } from './texts.js';

export interface Address {
  exchange: string;
  routingKey: string;
}

/** Its messages are events already. */
const EDR = { name: 'edr', bindings: [{ exchange: 'kapps', pattern: 'edr.#' }] };
const MODULES = [...CHANNELS, PARKING, OBJECT, NOTIFICATIONS, ...TEXTS];

export function kazooBindings(modules: readonly string[]): QueueBinding[] {
  return [EDR, ...MODULES]
    .filter(({ name }) => modules.includes(name))
    .flatMap(({ bindings }) => bindings);
}

/** The text of the event that a message stands for. Throws `InvalidData`. */
export function kazooEvent(address: Address, text: string, channelVars: readonly string[]): string {
  // Every pattern is a fixed start and then wildcards, which the broker has already matched.
  const covers = ({ exchange, pattern }: QueueBinding): boolean =>
    exchange === address.exchange &&
    `${address.routingKey}.`.startsWith(pattern.replace(/[*#].*/, ''));
  const module = MODULES.find(({ bindings }) => bindings.some(covers));
  if (!module) return text;

  requireObject(text);
  const message = new Fields(text);
  const { accountId, body } = module.translate(message, channelVars);
  // Of the whole message, because Kazoo gives related messages the same Msg-ID.
  const id =
    (message.json('Msg-ID') ?? message.json('Message-ID')) &&
    createHash('sha256').update(`${address.routingKey}\n${text}`).digest('hex').slice(0, 32);
  return objectOf({
    id: quote(id),
    app_name: quote('kazoo'),
    event_type: quote(module.name),
    account_id: quote(accountId),
    body,
  });
}

function requireObject(text: string): void {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    throw InvalidData.at(ROOT_PATH, 'syntax', `is not valid JSON: ${errorMessage(error)}`);
  }
  if (!isRecord(value)) throw InvalidData.at(ROOT_PATH, 'type', 'must be a JSON object');
}
