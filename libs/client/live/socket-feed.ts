import { isObject } from '../answer.js';
import type { Binding } from '../resources/backends.js';
import { EdrError } from '../error.js';
import type { RelayedEvent } from '../resources/events.js';
import { memberText } from '../json-text.js';
import { isPassing } from '../retry.js';
import { SocketRefusal } from './socket.js';
import { liveEvent, type Feed } from './subscription.js';
import type { Transport } from '../transport.js';
import type { JsonObject, JsonText } from '../types.js';

/** A refusal on the socket has no status. REST tells a wrong key from a store that is away. */
async function withStatus(transport: Transport, refusal: SocketRefusal): Promise<unknown> {
  try {
    await transport.request('GET', '/token_auth');
    return refusal;
  } catch (error) {
    if (!(error instanceof EdrError)) return error;
    if (isPassing(error)) return error;
    return new SocketRefusal(refusal.summary, { status: error.status, data: refusal.data });
  }
}

export function socketFeed(transport: Transport, match: Binding | Binding[]): Feed {
  return {
    async open(inbox, signal) {
      const onMessage = ({ action, data, dropped }: JsonObject, text: JsonText): void => {
        if (action === 'overflow') inbox.overflow(Number(dropped));
        if (action !== 'event' || !isObject(data)) return;
        // The shape of an event is the server's promise, as that of an answer is.
        inbox.add(liveEvent(data as unknown as RelayedEvent, memberText(text, 'data')));
      };
      const socket = await transport.socket({ onMessage, signal });
      try {
        await socket.request('subscribe', { match });
        return socket;
      } catch (error) {
        socket.close();
        throw error instanceof SocketRefusal ? await withStatus(transport, error) : error;
      }
    },
    isFinal: (error) => error instanceof SocketRefusal,
  };
}
