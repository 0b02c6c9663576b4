import { InvalidData, type Cancel } from '#core';
import type { Runtime } from '../runtime.js';
import type { Actions, SocketSession } from './action.js';
import { EventFrames, frameHead } from './event-frames.js';
import { readSelections, type Selection } from './selection.js';

const MAX_BINDINGS = 100;

type Held = Map<string, Selection & { cancel: Cancel }>;

export function subscriptionActions({ live, accounts }: Runtime): Actions {
  const frames = new EventFrames();
  const sessions = new WeakMap<SocketSession, Held>();

  function heldBy(session: SocketSession): Held {
    let held = sessions.get(session);
    if (!held) {
      sessions.set(session, (held = new Map() as Held));
      session.onClose(() => release(session, [...heldBy(session).values()]));
    }
    return held;
  }

  async function hold(session: SocketSession, selection: Selection): Promise<void> {
    const { accountId } = session.caller();
    const head = frameHead(selection.subscribedKey, selection.subscriptionKey);
    const cancel = await live.subscribe(accountId, selection.bindings, (event) =>
      session.offer(() => frames.of(event, accountId, head)),
    );
    if (session.isOpen) heldBy(session).set(selection.id, { ...selection, cancel });
    else cancel();
  }

  /** Answers with those that were held. */
  function release(session: SocketSession, selections: Selection[]): Selection[] {
    const held = heldBy(session);
    return selections.filter(({ id }) => {
      held.get(id)?.cancel();
      return held.delete(id);
    });
  }

  return {
    async subscribe(session, data) {
      const asked = readSelections(data, session.caller(), accounts);
      const held = heldBy(session);
      const fresh = [...new Map(asked.map((it) => [it.id, it])).values()].filter(
        ({ id }) => !held.has(id),
      );
      if ([...held.values(), ...fresh].flatMap(({ bindings }) => bindings).length > MAX_BINDINGS) {
        const mend = `a socket holds at most ${MAX_BINDINGS} bindings; unsubscribe from some`;
        throw InvalidData.at('bindings', 'maxItems', mend);
      }
      // Begun in one tick, they share one wait for the store, and succeed or fail together.
      await Promise.all(fresh.map((selection) => hold(session, selection)));
      return { subscribed: keysOf(asked) };
    },

    unsubscribe(session, data) {
      const caller = session.caller();
      const asked =
        Object.keys(data).length === 0
          ? [...heldBy(session).values()]
          : readSelections(data, caller, accounts);
      return { unsubscribed: keysOf(release(session, asked)) };
    },
  };
}

function keysOf(selections: Selection[]): string[] {
  return [...new Set(selections.map(({ subscribedKey }) => subscribedKey))];
}
