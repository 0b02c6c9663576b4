import type { Runtime } from '../runtime.js';
import { traceAction } from '../traces/trace-action.js';
import type { Actions } from './action.js';
import { subscriptionActions } from './subscriptions.js';

/** All that a client can ask for, by the name in `action`. */
export function socketActions(runtime: Runtime): Actions {
  return {
    ping: () => ({ response: 'pong' }),
    ...subscriptionActions(runtime),
    trace: traceAction(runtime),
  };
}
