import { InvalidData, checkBindings, isRecord, type Binding, type Filter } from '#core';
import { SELECTING_HOOKS, SELECTORS } from '#sinks';
import type { Options, WebhookSelection } from '../destinations/stored-destinations.js';

const ALL = 'all';

type Selecting = WebhookSelection & { options: Options };

/** Throws `InvalidData` that names the webhook's own keys. */
export function checkSelection({ hook, filter }: WebhookSelection): void {
  try {
    checkBindings([{ event_type: hook, filter }]);
  } catch (error) {
    if (!(error instanceof InvalidData)) throw error;
    const renamed = Object.entries(error.problems).map(
      ([path, rules]) => [path.replace(/^0\./, '').replace(/^event_type/, 'hook'), rules] as const,
    );
    throw new InvalidData(Object.fromEntries(renamed));
  }
}

/** The bindings that take exactly the events which fire the webhook. */
export function bindingsOf(webhook: Selecting, owner: string): Binding[] {
  const types = [webhook.hook].flat().map((type) => (type === ALL ? '*' : type));
  const filters = filtersOf(webhook);
  const binding = (event_type: string[], all: Filter[]): Binding => ({
    account_id: webhook.include_subaccounts ? '*' : owner,
    verbosity: 'trace',
    event_type,
    ...(all.length > 0 && { filter: { all } }),
  });
  const selecting = types.filter((type) => SELECTING_HOOKS.includes(type));
  const plain = types.filter((type) => !SELECTING_HOOKS.includes(type));
  return [
    ...(plain.length > 0 ? [binding(plain, filters)] : []),
    ...(selecting.length > 0 ? [binding(selecting, [...selectorsOf(webhook), ...filters])] : []),
  ];
}

function filtersOf({ include_internal_legs, modifiers = {}, filter }: Selecting): Filter[] {
  const conditions = Object.entries(modifiers).filter(([, wanted]) => [wanted].flat().length > 0);
  const filters = conditions.map(([key, wanted]): Filter => ({
    any: [{ field: ['body', key], op: 'missing' }, isAmong(key, wanted)],
  }));
  if (!include_internal_legs) filters.push({ not: isAmong('is_internal_leg', true) });
  return filter === undefined ? filters : [...filters, filter];
}

function selectorsOf({ options: { custom_data } }: Selecting): Filter[] {
  return SELECTORS.flatMap((key) => {
    const wanted = (isRecord(custom_data) ? custom_data[key] : undefined) ?? ALL;
    if ([wanted].flat().includes(ALL)) return [];
    // A notification from Kazoo tells its type in `event_name`.
    const keys = key === 'type' ? [key, 'event_name'] : [key];
    return [{ any: keys.map((each) => isAmong(each, wanted)) }];
  });
}

function isAmong(key: string, wanted: unknown): Filter {
  return { field: ['body', key], op: 'in', value: [wanted].flat() };
}
