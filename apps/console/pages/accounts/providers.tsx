import { Plus, Trash2 } from 'lucide-preact';
import type { VNode } from 'preact';
import type { AccountSecondFactor, FactorProvider, JsonObject, SystemSecondFactor } from '#client';
import schema from '#schemas/multi-factor-provider.json';
import { ConfirmButton } from '../../forms/confirm.js';
import { TextField } from '../../forms/controls.js';
import { Form } from '../../forms/form.js';
import { textOf } from '../../lib/json.js';
import { ActionButton } from '../../ui/button.js';
import { DialogButton } from '../../ui/dialog.js';
import { Card } from '../../ui/layout.js';
import { Badge, Empty } from '../../ui/states.js';
import { Table } from '../../ui/table.js';

const ISSUER = schema.properties.settings.properties.issuer.default;

interface Props {
  providers: FactorProvider[];
  owner: AccountSecondFactor | SystemSecondFactor;
  about: string;
  /** Said in place of an empty list. */
  none: string;
}

export function Providers({ providers, owner, about, none }: Props): VNode {
  async function add({ name, issuer }: JsonObject): Promise<string> {
    await owner.create({
      name: textOf(name),
      provider_name: 'otp',
      settings: { issuer: textOf(issuer) || undefined },
    });
    return 'The provider was added.';
  }
  const form = (close: () => void): VNode => (
    <Form
      initial={{ name: 'Authenticator app' }}
      problemPrefix="settings."
      submitLabel="Add"
      onSubmit={add}
      onClose={close}
    >
      <TextField path={['name']} label="Name" required />
      <TextField
        path={['issuer']}
        label="Issuer"
        placeholder={ISSUER}
        help="What authenticator apps show beside the codes."
      />
    </Form>
  );
  return (
    <Card
      title="Second-factor providers"
      about={about}
      actions={
        <DialogButton icon={Plus} title="Add a provider" content={form}>
          Add a provider
        </DialogButton>
      }
    >
      {providers.length === 0 ? (
        <Empty title={none} />
      ) : (
        <Table
          label="Providers"
          rows={providers}
          keyOf={({ id }) => id}
          columns={[
            { title: 'Name', kind: 'main', cell: ({ name }) => name },
            { title: 'Issuer', cell: ({ settings }) => settings.issuer ?? ISSUER },
            {
              title: 'State',
              cell: ({ enabled }) => (
                <Badge tone={enabled ? 'good' : 'neutral'}>
                  {enabled ? 'Enabled' : 'Disabled'}
                </Badge>
              ),
            },
            {
              title: 'Actions',
              kind: 'actions',
              cell: ({ id, name, enabled }) => (
                <>
                  {!enabled && (
                    <ActionButton
                      label={`Enable ${name}`}
                      action={() =>
                        owner.update(id, { enabled: true }).then(() => 'The provider was enabled.')
                      }
                    >
                      Enable
                    </ActionButton>
                  )}
                  <ConfirmButton
                    icon={Trash2}
                    kind="quiet"
                    label={`Delete ${name}`}
                    question={`Delete ${name}?`}
                    consequence="Where the rules rely on this provider, no password is accepted until there is another."
                    answer="Delete"
                    action={() => owner.delete(id).then(() => 'The provider was deleted.')}
                  />
                </>
              ),
            },
          ]}
        />
      )}
    </Card>
  );
}
