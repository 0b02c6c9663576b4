import { hash } from 'node:crypto';
import type { Accounts, Caller } from '#accounts';
import {
  Forbidden,
  InvalidData,
  SEVERITIES,
  VERBOSITIES,
  checkBinding,
  checkBindings,
} from '#core';
import { encodeWord, readSeverity, readVerbosity, validator, within, type Binding } from '#core';
import schema from '#schemas/socket-subscription.json' with { type: 'json' };

interface SubscriptionData {
  account_id?: string;
  binding?: string;
  bindings?: string[];
  match?: object;
  include_descendants?: boolean;
  event_type?: unknown;
  filter?: unknown;
}

/** What one subscription takes. */
export interface Selection {
  /** The same for the same request, whatever the order of its keys. */
  id: string;
  /** The length of its bindings as JSON. */
  size: number;
  subscribedKey: string;
  subscriptionKey: string;
  bindings: Binding[];
}

/** What the bindings of one message have in common is compiled for each of them. */
const MAX_REPEATED_LENGTH = 512 * 1024;
const MATCH = 'match';
const KEY = /^edr\.([^.]+)\.([^.]+)\.(.+)$/;
const validate = validator<SubscriptionData>(schema);

/** Reads the `data` of `subscribe` or `unsubscribe`, and holds it to what the caller reaches. */
export function readSelections(data: unknown, caller: Caller, accounts: Accounts): Selection[] {
  const { binding, bindings = [], match, ...rest } = validate(data);
  const keys = binding === undefined ? bindings : [binding, ...bindings];
  if (keys.length > 0 === (match !== undefined)) {
    const mend = 'give either a binding such as edr.ok.info.* (or bindings), or match';
    throw InvalidData.at('binding', 'required', mend);
  }
  const common = checkBinding(rest);
  const copies = Array.isArray(match) ? match.length : keys.length;
  if (copies * JSON.stringify(common).length > MAX_REPEATED_LENGTH) {
    const message = `is too large to repeat for ${copies} bindings; subscribe to fewer at once`;
    throw InvalidData.at(common.filter ? 'filter' : 'event_type', 'maxSize', message);
  }
  const select = (subscribedKey: string, subscriptionKey: string, own: Binding[]): Selection => {
    const confined = own.map((each) => confine({ ...common, ...each }, caller, accounts));
    const sorted = confined.map((it) => Object.entries(it).sort(([a], [b]) => (a < b ? -1 : 1)));
    const text = JSON.stringify([subscribedKey, sorted]);
    return {
      id: hash('sha256', text, 'base64'),
      size: text.length,
      subscribedKey,
      subscriptionKey,
      bindings: confined,
    };
  };
  if (match) {
    const own = within(MATCH, () =>
      Array.isArray(match) ? checkBindings(match) : [checkBinding(match)],
    );
    return [select(MATCH, MATCH, own)];
  }
  const { account_id = caller.accountId } = rest;
  const account = account_id === '*' || rest.include_descendants ? '*' : encodeWord(account_id);
  return keys.map((key) => {
    const [, severity = '', verbosity = '', app_name = ''] = KEY.exec(key) ?? [];
    const levels = {
      severity: severity === '*' ? SEVERITIES[0] : readSeverity(severity),
      verbosity: verbosity === '*' ? VERBOSITIES[0] : readVerbosity(verbosity),
    };
    if (!levels.severity || !levels.verbosity) throw malformed(key);
    const app = app_name === '*' ? app_name : encodeWord(app_name);
    const subscriptionKey = `edr.${severity}.${verbosity}.${account}.${app}`;
    return select(key, subscriptionKey, [{ account_id, app_name, ...levels }]);
  });
}

function confine(binding: Binding, caller: Caller, accounts: Accounts): Binding {
  const named = [binding.account_id ?? []].flat().filter((id) => id !== '*');
  if (!named.every((id) => accounts.reaches(caller, id))) {
    throw new Forbidden('this account is neither yours nor below it');
  }
  if (caller.reach === 'subtree') return binding;
  if (binding.include_descendants) {
    throw new Forbidden('a portal link reaches its own account, and none below it');
  }
  return { ...binding, account_id: caller.accountId };
}

function malformed(key: string): InvalidData {
  const form =
    `edr.{severity}.{verbosity}.{app_name}, with a severity of ${SEVERITIES.join(', ')} or *, ` +
    `and a verbosity of ${VERBOSITIES.join(', ')} or *`;
  return InvalidData.at('binding', 'format', `${JSON.stringify(key)} must be ${form}`);
}
