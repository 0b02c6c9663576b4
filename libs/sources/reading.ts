import type { Message, Options } from 'amqplib';
import type { SourcePlan } from '#config';
import { InvalidData, ROOT_PATH, TooLarge, decodeText, readPublishRequest } from '#core';
import type { EventInput, EventLimits } from '#core';
import { kazooEvent, type Address } from './kazoo/bus.js';

const REASON_HEADER = 'x-edr-reason';
const EXCHANGE_HEADER = 'x-edr-exchange';
const ROUTING_KEY_HEADER = 'x-edr-routing-key';
const MAX_REASON_LENGTH = 1000;

export type MessageLimits = EventLimits & { max_request_bytes: number };

/** Throws if the message is not one valid event. */
export function eventIn(
  message: Message,
  { reads }: SourcePlan,
  limits: MessageLimits,
): EventInput {
  // Before it is decoded: a broker may allow messages that would stall the node or fill its heap.
  const most = Math.max(limits.max_request_bytes, limits.max_event_bytes);
  const { length } = message.content;
  if (length > most) {
    throw new TooLarge(`the message has ${length} bytes, and may have ${most} (max_request_bytes)`);
  }
  const sent = decodeText(message.content);
  const text = 'modules' in reads ? kazooEvent(addressOf(message), sent, reads.channelVars) : sent;
  const { inputs, isBatch } = readPublishRequest(text, limits);
  if (inputs[0] && !isBatch) return inputs[0];
  throw InvalidData.at(ROOT_PATH, 'type', 'must be one event; send each in a message of its own');
}

/** For the copy in the rejected queue, which must not expire or be routed anywhere else. */
export function rejectionOf(
  message: Message,
  reason: string,
  keepsHeaders: boolean,
): Options.Publish {
  const { headers: given } = message.properties;
  const properties = { ...message.properties, expiration: undefined, userId: undefined };
  const { CC, BCC, ...others } = given ?? {};
  const { exchange, routingKey } = addressOf(message);
  const headers = {
    ...(keepsHeaders && others),
    [REASON_HEADER]: reason.slice(0, MAX_REASON_LENGTH),
    [EXCHANGE_HEADER]: exchange,
    [ROUTING_KEY_HEADER]: routingKey,
  };
  return { ...(keepsHeaders && properties), headers, persistent: true, mandatory: true };
}

/** A message that was moved back from the rejected queue keeps its first address. */
function addressOf({ fields, properties }: Message): Address {
  const exchange: unknown = properties.headers?.[EXCHANGE_HEADER];
  const routingKey: unknown = properties.headers?.[ROUTING_KEY_HEADER];
  return fields.exchange === '' && typeof exchange === 'string' && typeof routingKey === 'string'
    ? { exchange, routingKey }
    : fields;
}
