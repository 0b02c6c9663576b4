import { Forbidden } from '#core';
import type { Runtime } from '../runtime.js';
import type { Action } from '../socket/action.js';

/** Begins a trace that ends with its socket. */
export function traceAction({ traces, accounts }: Runtime): Action {
  return async (session, data) => {
    const { accountId, permissions } = session.caller();
    if (accountId !== accounts.masterId || !permissions.has('admin')) {
      throw new Forbidden('a trace is for the master account, with the permission admin');
    }
    const trace = await traces.begin(data, 'socket');
    session.onClose(() => traces.release(trace.id));
    return trace;
  };
}
