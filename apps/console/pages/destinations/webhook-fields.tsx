import type { VNode } from 'preact';
import httpSchema from '#schemas/sinks/http.json';
import requestSchema from '#schemas/sinks/webhook.json';
import webhookSchema from '#schemas/webhook.json';
import { useWorkspace } from '../../app/session.js';
import { CheckField, ListField, TextField } from '../../forms/controls.js';
import { Fold } from '../../forms/field.js';
import { useDraft } from '../../forms/form.js';
import { SchemaFields } from '../../forms/schema-fields.js';
import { useQuery } from '../../lib/use-query.js';
import { Card } from '../../ui/layout.js';
import { sampleFor } from './destination.js';
import { FilterEditor } from './filter-editor.js';
import { SampleCheck, useSampleCheck } from './sample-check.js';

export function WebhookFields(): VNode {
  const { client, may } = useWorkspace();
  const { hook, filter, modifiers, custom_data, include_subaccounts, include_internal_legs } =
    useDraft().value;
  const types = useQuery(() => client.catalog.list({ pageSize: 1000 }).toArray(), []).data ?? [];
  const webhook = {
    hook,
    filter,
    modifiers,
    custom_data,
    include_subaccounts,
    include_internal_legs,
  };
  const check = useSampleCheck(hook === undefined ? undefined : { webhook }, sampleFor({ hook }));
  return (
    <>
      <Card title="Endpoint">
        <div class="fields">
          <TextField path={['name']} label="Name" required placeholder="Billing" />
          <TextField path={['uri']} label="URL" required placeholder="https://billing.example/in" />
          <SchemaFields schema={requestSchema} only={['http_verb', 'format']} />
          <Fold title="Headers, signing and more">
            <SchemaFields schema={httpSchema} only={['headers', 'secret', 'signature']} />
            <SchemaFields schema={webhookSchema} only={['retries']} />
            <SchemaFields schema={requestSchema} only={['custom_data', 'formatter']} />
            <SchemaFields schema={httpSchema} only={['batch', 'oauth2', 'tls']} />
          </Fold>
        </div>
      </Card>
      <div class="with-check">
        <Card title="Events" about="Which events fire this webhook.">
          <div class="fields">
            <ListField
              wide
              required
              bareIfSingle
              path={['hook']}
              label="Event types"
              placeholder="invoice.paid, order.*"
              help="Types or prefixes between commas, or `all`."
              suggestions={['all', ...types.map(({ id }) => id)]}
            />
            {may.descend && (
              <CheckField
                wide
                path={['include_subaccounts']}
                label="Also the events of the accounts below"
              />
            )}
            <FilterEditor path={['filter']} />
            <Fold title="Modifiers">
              <SchemaFields schema={webhookSchema} only={['modifiers', 'include_internal_legs']} />
            </Fold>
          </div>
        </Card>
        <SampleCheck
          check={check}
          waitsFor="Name an event type, and this shows whether the sample would fire the webhook."
        />
      </div>
    </>
  );
}
