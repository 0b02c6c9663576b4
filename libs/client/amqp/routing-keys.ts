import { checkBindings, Conditions, encodeWord, InvalidData, SEVERITIES, VERBOSITIES } from '#core';
import type { Binding } from '../resources/backends.js';
import { EdrError } from '../error.js';

const LONGEST_KEY = 255;

/** Throws an `EdrError` that names each wrong field. */
export function conditionsOf(binding: Binding | Binding[]): Conditions[] {
  try {
    return checkBindings([binding].flat()).map((one) => new Conditions(one));
  } catch (error) {
    if (!(error instanceof InvalidData)) throw error;
    const problems = Object.entries(error.problems).flatMap(([path, rules]) => {
      const field = Array.isArray(binding) ? path : path.replace(/^0\./, '');
      return Object.entries(rules).map(([rule, { message }]) => ({ field, rule, message }));
    });
    throw new EdrError('invalid binding', { problems });
  }
}

function levelWords(levels: readonly string[], mask: number): string[] {
  const taken = levels.filter((_, bit) => mask & (1 << bit));
  return taken.length === levels.length ? ['*'] : taken;
}

function nameWords(names?: ReadonlySet<string>): string[] {
  return names ? [...names].map(encodeWord) : ['*'];
}

/** Keys that take every event that the conditions take, and maybe more. */
export function coveringKeys(all: Conditions[]): string[] {
  const keys = all.flatMap(({ severities, verbosities, accounts, includeDescendants, apps }) =>
    [
      levelWords(SEVERITIES, severities),
      levelWords(VERBOSITIES, verbosities),
      nameWords(includeDescendants ? undefined : accounts),
      nameWords(apps),
    ].reduce(
      (starts, words) => starts.flatMap((start) => words.map((word) => `${start}.${word}`)),
      ['edr'],
    ),
  );
  if (keys.some((key) => key.length > LONGEST_KEY)) {
    throw new EdrError(`account_id and app_name make a routing key over ${LONGEST_KEY} bytes`);
  }
  return [...new Set(keys)];
}

function beyondKeys(binding: Binding): string[] {
  const namesAccounts = ![binding.account_id ?? '*'].flat().includes('*');
  return [
    ...(binding.event_type === undefined ? [] : ['event_type']),
    ...(binding.filter === undefined || binding.filter === true ? [] : ['filter']),
    ...(binding.include_descendants && namesAccounts ? ['include_descendants'] : []),
  ];
}

/** The keys that take exactly the binding's events from an amqp backend with the default key. */
export function routingKeys(binding: Binding | Binding[] = {}): string[] {
  const conditions = conditionsOf(binding);
  const message = 'cannot be put in a routing key; subscribeAmqp applies it to what arrives';
  const fields = new Set([binding].flat().flatMap(beyondKeys));
  const problems = [...fields].map((field) => ({ field, rule: 'routing_key', message }));
  if (problems.length > 0) throw new EdrError('invalid binding', { problems });
  return coveringKeys(conditions);
}
