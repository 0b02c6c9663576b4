import { Forbidden } from '#core';
import { actorOf } from '../audit/actor.js';
import type { Runtime } from '../runtime.js';
import type { Action } from '../socket/action.js';

/** Begins a trace that ends with its socket. */
export function traceAction({ traces, accounts, auditor }: Runtime): Action {
  return async (session, data) => {
    const caller = session.caller();
    const { accountId, permissions } = caller;
    if (accountId !== accounts.masterId || !permissions.has('admin')) {
      throw new Forbidden('a trace is for the master account, with the permission admin');
    }
    const watch = auditor.watch(accountId);
    const trace = await auditor.during(watch, () => traces.begin(data, 'socket'));
    session.onClose(() => traces.release(trace.id));
    await auditor.record(watch, { actor: actorOf(caller, session.clientIp), route: '/v2/socket' });
    return trace;
  };
}
