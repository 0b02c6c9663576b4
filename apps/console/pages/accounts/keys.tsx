import { Eye, EyeOff, KeyRound, Plus, RefreshCw, Trash2 } from 'lucide-preact';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { JsonObject } from '#client';
import { useWorkspace } from '../../app/session.js';
import { ConfirmButton } from '../../forms/confirm.js';
import { TextField } from '../../forms/controls.js';
import { Field, useValue } from '../../forms/field.js';
import { Form, bodyOf } from '../../forms/form.js';
import { listOf } from '../../lib/json.js';
import { usePages } from '../../lib/use-query.js';
import { ActionButton } from '../../ui/button.js';
import { Code, ShownOnce } from '../../ui/code.js';
import { DialogButton } from '../../ui/dialog.js';
import { Switch } from '../../ui/filters.js';
import { Card, Page, Time } from '../../ui/layout.js';
import { Empty } from '../../ui/states.js';
import { PagedTable } from '../../ui/table.js';

const SCOPES = {
  publish: 'publish events',
  read: 'read destinations, events and statistics',
  manage: 'read, and change destinations and their secrets',
};

export function Keys(): VNode {
  const { client, account } = useWorkspace();
  const query = usePages((startKey) => client.accounts.apiKeys(account.id, { startKey }), []);
  return (
    <Page title="Keys" about="A key works in this account and in those below it.">
      <MainKey />
      <Card
        title="Scoped keys"
        about="Give each program a key that can do only what it needs."
        actions={
          <DialogButton
            kind="primary"
            icon={Plus}
            title="New key"
            content={(close) => <NewKey close={close} />}
          >
            New key
          </DialogButton>
        }
      >
        <PagedTable
          label="Scoped keys"
          query={query}
          keyOf={({ id }) => id}
          columns={[
            { title: 'Name', kind: 'main', cell: ({ name }) => name },
            { title: 'Scopes', cell: ({ scopes }) => scopes.join(', ') },
            { title: 'Key', cell: ({ hint }) => <code>…{hint}</code> },
            { title: 'Created', cell: ({ created }) => <Time iso={created} /> },
            {
              title: 'Actions',
              kind: 'actions',
              cell: ({ id, name }) => (
                <ConfirmButton
                  icon={Trash2}
                  kind="quiet"
                  label={`Delete ${name}`}
                  question={`Delete ${name}?`}
                  consequence="The key and its tokens stop working at once."
                  answer="Delete"
                  action={() =>
                    client.accounts.deleteApiKey(account.id, id).then(() => 'The key was deleted.')
                  }
                />
              ),
            },
          ]}
          empty={<Empty icon={KeyRound} title="No scoped keys" />}
        />
      </Card>
    </Page>
  );
}

function MainKey(): VNode {
  const { client, caller, account, renew } = useWorkspace();
  const [key, setKey] = useState<string>();
  const toggle = async (): Promise<void> =>
    setKey(key ? undefined : await client.accounts.apiKey(account.id));
  async function replace(): Promise<string> {
    const made = await client.accounts.rotateApiKey(account.id);
    setKey(made);
    // This session's token died with the old key, and the user has yet to copy the new one.
    if (caller.credential === 'api_key' && caller.account_id === account.id) await renew(made);
    return 'The main key was replaced.';
  }
  const actions = (
    <>
      <ActionButton icon={key ? EyeOff : Eye} action={toggle}>
        {key ? 'Hide' : 'Reveal'}
      </ActionButton>
      <ConfirmButton
        icon={RefreshCw}
        question="Replace the main key?"
        consequence="The old key and its tokens stop working at once."
        answer="Replace"
        action={replace}
      >
        Replace
      </ConfirmButton>
    </>
  );
  return (
    <Card title="Main key" about="It can do everything here." actions={actions}>
      {key && <Code label="Main key" text={key} />}
    </Card>
  );
}

function NewKey({ close }: { close: () => void }): VNode {
  const { client, account } = useWorkspace();
  const [key, setKey] = useState<string>();
  if (key) return <ShownOnce label="Key" text={key} onDone={close} />;
  const create = async (value: JsonObject): Promise<void> =>
    setKey((await client.accounts.createApiKey(account.id, bodyOf(value))).api_key);
  return (
    <Form
      initial={{ scopes: ['publish'] }}
      submitLabel="Create key"
      onSubmit={create}
      onClose={close}
      staysOpen
    >
      <TextField
        path={['name']}
        label="Name"
        required
        help="What it is for. The audit record shows this."
      />
      <Scopes />
    </Form>
  );
}

function Scopes(): VNode {
  const [value, set] = useValue(['scopes']);
  const chosen = listOf(value);
  return (
    <Field path={['scopes']} label="Scopes" required>
      {(wiring) => (
        <div
          class="pairs"
          role="group"
          aria-label="Scopes"
          aria-describedby={wiring['aria-describedby']}
        >
          {Object.entries(SCOPES).map(([scope, meaning]) => (
            <Switch
              key={scope}
              label={`${scope}: ${meaning}`}
              value={chosen.includes(scope)}
              onInput={(isOn) =>
                set(isOn ? [...chosen, scope] : chosen.filter((it) => it !== scope))
              }
            />
          ))}
        </div>
      )}
    </Field>
  );
}
