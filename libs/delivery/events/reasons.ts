/** Says in words why an event is not taken. */
import type { Binding, ConditionName, Drop, EdrEvent } from '#core';

/** Why an event would be turned away before routing. */
export interface DropExplanation {
  by: Drop['by'];
  /** The filter's, for the master account. */
  name?: string;
  reason: string;
}

export const OUTSIDE = 'the event is about neither its account nor one below it';

const MAX_WANTED_SHOWN = 200;
const DEFAULT_LEVELS: Binding = { severity: 'ok', verbosity: 'info' };

export function explainDrop(drop: Drop, event: EdrEvent): DropExplanation {
  const { by } = drop;
  const start = 'the event is dropped before routing';
  if (drop.by === 'filter') {
    // The operator's names are none of a tenant's business.
    const isOperator = event.publisherId === (event.accountTree[0] ?? event.accountId);
    if (!isOperator) return { by, reason: `${start} by one of the operator's filters` };
    return { by, name: drop.name, reason: `${start} by the filter ${JSON.stringify(drop.name)}` };
  }
  const cause =
    by === 'levels'
      ? `levels lets in no ${event.verbosity} events of ${JSON.stringify(event.appName)}`
      : 'no filter passes it, and filter_default is stop';
  return { by, reason: `${start}: ${cause}` };
}

export function mismatch(condition: ConditionName, binding: Binding, event: EdrEvent): string {
  if (condition === 'filter') return 'the event does not pass the filter';
  const { accountId, appName, eventType, severity, verbosity } = event;
  const has = {
    account_id: accountId,
    app_name: appName,
    event_type: eventType,
    severity,
    verbosity,
  };
  const actual = has[condition] === undefined ? 'none' : JSON.stringify(has[condition]);
  const wanted = JSON.stringify({ ...DEFAULT_LEVELS, ...binding }[condition]).slice(
    0,
    MAX_WANTED_SHOWN,
  );
  return `${condition} is ${actual}, and the binding asks for ${wanted}`;
}
