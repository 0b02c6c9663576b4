import { InvalidData, isRecord, validator, withoutNulls } from '#core';
import type { DestinationControl } from '#delivery';
import policySchema from '#schemas/delivery-policy.json' with { type: 'json' };
import ownSchema from '#schemas/webhook.json' with { type: 'json' };
import { generateSecret, webhookRequestSchema } from '#sinks';
import { DestinationRules } from '../destinations/destination-rules.js';
import type {
  DestinationView,
  Saving,
  SentDestination,
} from '../destinations/destination-rules.js';
import type { Outputs } from '../destinations/outputs.js';
import { SIGNING_SECRET, maskSecrets } from '../secrets.js';
import { asObject } from '../system/sections.js';
import type { Options, WebhookDocument } from '../destinations/stored-destinations.js';
import type { Tenancy } from '../tenants/tenancy.js';
import { checkSelection } from './webhook-selection.js';

/** A whole webhook: the keys that select and schedule, and those that shape its requests. */
export const webhookSchema = {
  ...ownSchema,
  required: [...ownSchema.required, 'uri'],
  properties: { ...webhookRequestSchema.properties, ...ownSchema.properties },
};

type Flattened = Omit<WebhookDocument, 'options'>;

/** A webhook as the API shows it. */
export type WebhookView = Flattened & DestinationView & Options & { id: string };

export type SentWebhook = Pick<Flattened, 'name' | 'hook'> &
  Partial<Flattened> &
  SentDestination &
  Options;

const checkKeys = validator<SentWebhook>(
  // The sink checks its own keys, once the masks among them stand for their values again.
  {
    ...webhookSchema,
    properties: {
      ...Object.fromEntries(Object.keys(webhookRequestSchema.properties).map((key) => [key, true])),
      ...ownSchema.properties,
    },
  },
  policySchema,
);

export function sentWebhook(input: unknown): SentWebhook {
  // Kazoo's web console adds this key to whatever it saves.
  const sent = isRecord(input) ? { ...input, ui_metadata: null } : input;
  return checkKeys(withoutNulls(asObject(sent)));
}

export class WebhookRules extends DestinationRules<WebhookDocument, SentWebhook, WebhookView> {
  readonly kind = 'webhook';

  constructor(
    private readonly outputs: Outputs,
    tenancy: Tenancy,
    control: DestinationControl,
  ) {
    super(tenancy, control);
  }

  sentAs(id: string, input: unknown): SentWebhook {
    const sent = sentWebhook(input);
    if ((sent.id ?? id) === id) return sent;
    throw InvalidData.at('id', 'const', 'cannot be changed; leave it out');
  }

  masked(document: WebhookDocument): WebhookDocument {
    return { ...document, options: maskSecrets(webhookRequestSchema, document.options) };
  }

  view({ name, options, ...rest }: WebhookDocument, id: string): WebhookView {
    return { id, name, ...options, ...rest };
  }

  protected build(
    sent: SentWebhook,
    { owner, name: hookId, existing }: Saving<WebhookDocument>,
    enabled: boolean,
  ): WebhookDocument {
    const { name, hook, modifiers, filter, retries } = sent;
    const selection = {
      hook,
      include_subaccounts: sent.include_subaccounts ?? false,
      include_internal_legs: sent.include_internal_legs ?? true,
      ...(modifiers && { modifiers }),
      ...(filter !== undefined && { filter }),
    };
    checkSelection(selection);
    const { http_verb, format } = webhookRequestSchema.properties;
    const given = Object.entries(sent).filter(([key]) => !(key in ownSchema.properties));
    const options = this.settle(
      webhookRequestSchema,
      { http_verb: http_verb.default, format: format.default, ...Object.fromEntries(given) },
      existing?.value.document.options,
      complete,
    );
    if (options !== existing?.value.document.options) {
      refuseRoundedNumbers(options.custom_data, 'custom_data');
      const usage = { tenant: owner !== this.tenancy.masterId, hookId, accountId: owner };
      this.outputs.configure({ options: { ...options, hook }, usage });
    }
    return { name, options, ...selection, ...(retries !== undefined && { retries }), enabled };
  }
}

function complete(options: Options): Options {
  const signature = options.signature === 'ed25519' ? options.signature : undefined;
  return { ...options, [SIGNING_SECRET]: options[SIGNING_SECRET] ?? generateSecret(signature) };
}

/** A document is parsed, unlike an event's body, so such a number has already lost digits. */
function refuseRoundedNumbers(value: unknown, path: string): void {
  if (typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER) {
    throw InvalidData.at(
      path,
      'maximum',
      'has too many digits to be kept exactly; send it as text',
    );
  }
  if (!isRecord(value) && !Array.isArray(value)) return;
  for (const [key, member] of Object.entries(value)) refuseRoundedNumbers(member, `${path}.${key}`);
}
