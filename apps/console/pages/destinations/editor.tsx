import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { JsonObject, Revised } from '#client';
import policySchema from '#schemas/delivery-policy.json';
import { navigate } from '../../app/location.js';
import { useWorkspace } from '../../app/session.js';
import { Fold } from '../../forms/field.js';
import { Form, bodyOf } from '../../forms/form.js';
import { SchemaFields } from '../../forms/schema-fields.js';
import { useQuery } from '../../lib/use-query.js';
import { Card, Page } from '../../ui/layout.js';
import { Loaded } from '../../ui/states.js';
import { BackendFields, newBinding } from './backend-fields.js';
import { collectionOf, hrefOf, type Address, type Kind } from './destination.js';
import { WebhookFields } from './webhook-fields.js';

export function NewDestination({ kind }: { kind: Kind }): VNode {
  const workspace = useWorkspace();
  const { tenant, account, to } = workspace;
  const initial =
    kind === 'webhook' ? { format: 'json' } : { type: 'http', bindings: [newBinding(workspace)] };
  async function create(value: JsonObject): Promise<string> {
    const id =
      kind === 'webhook'
        ? (await tenant.webhooks.create(bodyOf(value))).id
        : (await tenant.backends.register(bodyOf(value))).name;
    navigate(hrefOf({ account_id: account.id, kind, id }));
    return `The ${kind} was created.`;
  }
  return (
    <Page title={`New ${kind}`} back={{ href: to('destinations'), label: 'Destinations' }}>
      <Form
        initial={initial}
        submitLabel={`Create ${kind}`}
        onSubmit={create}
        guardsChanges
        staysOpen
        onClose={() => navigate(to('destinations'))}
      >
        <Fields kind={kind} isNew />
      </Form>
    </Page>
  );
}

export function EditDestination({ address }: { address: Address }): VNode {
  const collection = collectionOf(useWorkspace().client, address);
  const query = useQuery<Revised<{ name: string }>>(() => collection.getRevised(address.id), []);
  return (
    <Page
      title={`Edit ${address.kind}`}
      back={{ href: hrefOf(address), label: query.data?.data.name ?? 'Back' }}
    >
      <Loaded query={query}>{(read) => <EditForm address={address} read={read} />}</Loaded>
    </Page>
  );
}

function EditForm({ address, read }: { address: Address; read: Revised<object> }): VNode {
  const collection = collectionOf(useWorkspace().client, address);
  // That of the first reading, which the draft was made from.
  const [revision] = useState(read.revision);
  async function save(value: JsonObject): Promise<string> {
    await collection.replace(address.id, bodyOf(value), { revision });
    return 'Saved. The next attempt uses it.';
  }
  return (
    <Form
      initial={read.data}
      submitLabel="Save"
      onSubmit={save}
      guardsChanges
      onClose={() => navigate(hrefOf(address))}
    >
      <Fields kind={address.kind} />
    </Form>
  );
}

function Fields({ kind, isNew = false }: { kind: Kind; isNew?: boolean }): VNode {
  const { tenant } = useWorkspace();
  const inherited = useQuery(() => tenant.policy.get({ withDefaults: true }), []).data?.data;
  return (
    <>
      {kind === 'webhook' ? <WebhookFields /> : <BackendFields isNew={isNew} />}
      <Card title="Delivery" about="What is left empty follows the account's policy.">
        <Fold title="Retries, ordering and auto-disabling">
          <SchemaFields schema={policySchema} path={['delivery']} inherited={inherited ?? {}} />
        </Fold>
      </Card>
    </>
  );
}
