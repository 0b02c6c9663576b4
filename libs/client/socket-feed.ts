import { isObject } from './answer.js';
import type { Binding } from './backends.js';
import { EdrError } from './error.js';
import type { RelayedEvent } from './events.js';
import { isPassing } from './retry.js';
import { SocketRefusal } from './socket.js';
import { liveEvent, type Feed } from './subscription.js';
import type { Transport } from './transport.js';
import type { JsonObject, JsonText } from './types.js';

const STRING_OR_BRACE = /"[^"\\]*(?:\\.[^"\\]*)*"|[{}]/g;

/** The text of the object that is the message's `data`. */
function dataText(message: JsonText): JsonText {
  let depth = 0;
  let key = '';
  let start = 0;
  for (const { 0: token, index } of message.matchAll(STRING_OR_BRACE)) {
    if (token === '{') {
      if (++depth === 2) start = index;
    } else if (token === '}') {
      if (--depth === 1 && key === '"data"') return message.slice(start, index + 1);
    } else if (depth === 1) key = token;
  }
  return '{}';
}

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
        inbox.add(liveEvent(data as unknown as RelayedEvent, dataText(text)));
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
