import { ANONYMOUS } from '#core';
import type { Runtime } from '../runtime.js';
import { traceAction } from '../traces/trace-action.js';
import type { Actions } from './action.js';
import { subscriptionActions } from './subscriptions.js';

/** All that a client can ask for, by the name in `action`. */
export function socketActions(runtime: Runtime): Actions {
  return {
    async ping(session) {
      // So that a pong follows the events that this node had acknowledged before the ping.
      if (session.tenantId !== ANONYMOUS) await runtime.live.caughtUp(session.caller().accountId);
      return { response: 'pong' };
    },
    ...subscriptionActions(runtime),
    trace: traceAction(runtime),
  };
}
