import { eventSeenBy, type EdrEvent } from '#core';
import { createFormatter } from '#formatters';
import { routingKeyOf } from '#sinks';

const formatter = createFormatter();
const routingKey = routingKeyOf('edr.{severity}.{verbosity}.{account_id}.{app_name}');

/** The start of every event message of one subscription. */
export function frameHead(subscribedKey: string, subscriptionKey: string): string {
  const keys = { subscribed_key: subscribedKey, subscription_key: subscriptionKey };
  return JSON.stringify({ action: 'event', ...keys, name: 'event' }).slice(0, -1);
}

/**
 * Formats an event once for each viewer, and sockets that subscribed alike share the bytes. All
 * hear of an event before any hears of the next, so only the latest is remembered.
 */
export class EventFrames {
  private event?: EdrEvent;
  private readonly views = new Map<string, { tail: string; frames: Map<string, Buffer> }>();

  of(event: EdrEvent, viewerId: string, head: string): Buffer {
    if (event !== this.event) this.views.clear();
    this.event = event;
    let view = this.views.get(viewerId);
    if (!view) {
      const data = formatter.format(eventSeenBy(event, viewerId));
      view = { tail: `,"routing_key":"${routingKey(event)}","data":${data}}`, frames: new Map() };
      this.views.set(viewerId, view);
    }
    let frame = view.frames.get(head);
    if (!frame) view.frames.set(head, (frame = Buffer.from(head + view.tail)));
    return frame;
  }
}
