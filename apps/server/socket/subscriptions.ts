import { InvalidData, type Cancel } from '#core';
import { RateLimited, indexEntriesOf, type EdrEvent } from '#core';
import type { Runtime } from '../runtime.js';
import type { Actions, SocketSession } from './action.js';
import { EventFrames, frameHead } from './event-frames.js';
import { readSelections, type Selection } from './selection.js';

const MAX_BINDINGS = 100;
/** About what a subscription takes up: for itself, for each character, and for each index entry. */
const SUBSCRIPTION_BYTES = 1024;
const BYTES_A_CHARACTER = 16;
const BYTES_AN_ENTRY = 256;
/** About what a message has beside its event's body. */
const FRAME_BYTES = 1024;

type Held = Map<string, Selection & { cancel: Cancel }>;

export function subscriptionActions({ live, accounts, resources }: Runtime): Actions {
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

  function checkRoom({ tenantId }: SocketSession, selections: Selection[]): void {
    const amount = selections.reduce((sum, selection) => sum + bytesOf(selection), 0);
    // They stop short of the tenant's share, to leave room for the messages that they bring.
    const held = (resources.budgets.socket_bytes.held.get(tenantId) ?? 0) + amount;
    if (amount === 0 || resources.budgets.socket_bytes.fits({ tenantId, amount, held: held / 2 }))
      return;
    resources.usage.addRejection(tenantId, 'socket_bytes');
    throw new RateLimited(
      "this account's subscriptions fill its share of the node's memory (socket_bytes); unsubscribe from some, or make them smaller",
    );
  }

  async function hold(session: SocketSession, selection: Selection): Promise<void> {
    const { accountId } = session.caller();
    const head = frameHead(selection.subscribedKey, selection.subscriptionKey);
    const listener = (event: EdrEvent): void =>
      session.offer(event.body.length + FRAME_BYTES, () => frames.of(event, accountId, head));
    const memory = resources.budgets.socket_bytes.hold(session.tenantId, bytesOf(selection));
    const unsubscribe = await live
      .subscribe(accountId, selection.bindings, listener, { onMissed: session.drop })
      .catch((error: unknown) => {
        memory.release();
        throw error;
      });
    const cancel = (): void => {
      unsubscribe();
      memory.release();
    };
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
      checkRoom(session, fresh);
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

function bytesOf({ size, bindings }: Selection): number {
  return SUBSCRIPTION_BYTES + size * BYTES_A_CHARACTER + indexEntriesOf(bindings) * BYTES_AN_ENTRY;
}

function keysOf(selections: Selection[]): string[] {
  return [...new Set(selections.map(({ subscribedKey }) => subscribedKey))];
}
