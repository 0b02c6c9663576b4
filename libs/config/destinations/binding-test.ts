import { InvalidData, checkBindings, validator, within, withoutNulls, type Binding } from '#core';
import schema from '#schemas/binding-test.json' with { type: 'json' };
import { sentWebhook } from '../webhooks/webhook-rules.js';
import { bindingsOf, checkSelection } from '../webhooks/webhook-selection.js';

const validate = validator<{ event: object; bindings?: unknown; webhook?: object }>(schema);

/** The event of a binding test, and the bindings that its backend or webhook would have. */
export function readBindingTest(
  input: unknown,
  owner: string,
): { event: object; bindings: Binding[] } {
  const { event, bindings, webhook } = validate(input);
  if ((bindings === undefined) === (webhook === undefined)) {
    throw InvalidData.at('bindings', 'oneOf', 'or webhook must be given, and not both');
  }
  if (!webhook) return { event, bindings: within('bindings', () => checkBindings(bindings)) };
  return within('webhook', () => {
    // Only the keys that select matter, so a webhook that is half written can be tried.
    const sent = sentWebhook(withoutNulls({ ...webhook, name: 'test', uri: '', delivery: null }));
    const selection = { include_subaccounts: false, include_internal_legs: true, ...sent };
    checkSelection(selection);
    return { event, bindings: bindingsOf({ ...selection, options: sent }, owner) };
  });
}
