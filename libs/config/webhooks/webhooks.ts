import { randomId, validator } from '#core';
import reEnableSchema from '#schemas/re-enable.json' with { type: 'json' };
import { DestinationDocuments, type Revised } from '../destinations/destination-documents.js';
import type { WebhookDocument } from '../destinations/stored-destinations.js';
import { sentWebhook, type SentWebhook, type WebhookView } from './webhook-rules.js';

/** Each is a write to the store, which other work must get its turns at. */
const RECOVERIES_AT_ONCE = 100;

const checkReEnable = validator(reEnableSchema);

/** A webhook's `name` here is its id. */
export class Webhooks extends DestinationDocuments<WebhookDocument, SentWebhook, WebhookView> {
  /** The answer shows its secrets. An `id` in the input is ignored, so a webhook can be copied. */
  async create(owner: string, input: unknown): Promise<Revised<WebhookView>> {
    this.checkSize(owner, input);
    return this.add(owner, randomId(), sentWebhook(input));
  }

  /** The accounts that have webhooks, among `top` and its descendants. */
  ownersWithin(top: string): string[] {
    const { index, context } = this.editor;
    return [...index.owners()].filter((owner) => context.tenancy.isWithin(top, owner));
  }

  /** Enables the auto-disabled webhooks of `owners`, and none that a person disabled. */
  async reEnable(owners: readonly string[], input: unknown): Promise<{ re_enabled: number }> {
    checkReEnable(input);
    const { control } = this.editor.context;
    const keys = owners
      .flatMap((owner) => this.keysOf(owner))
      .filter((key) => control.disableReason(key) !== undefined);
    for (let at = 0; at < keys.length; at += RECOVERIES_AT_ONCE) {
      await Promise.all(keys.slice(at, at + RECOVERIES_AT_ONCE).map((key) => control.recover(key)));
    }
    return { re_enabled: keys.length };
  }
}
