import { Building2, Link, Pencil, Plus, Trash2 } from 'lucide-preact';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Account, JsonObject } from '#client';
import schema from '#schemas/account.json';
import { href } from '../../app/location.js';
import { useWorkspace } from '../../app/session.js';
import { ConfirmButton } from '../../forms/confirm.js';
import { ChoiceField } from '../../forms/controls.js';
import { Form, bodyOf } from '../../forms/form.js';
import { SchemaFields } from '../../forms/schema-fields.js';
import { useChanges } from '../../forms/use-changes.js';
import { matching, sortedByName } from '../../lib/accounts.js';
import { useLocalPages, useQuery } from '../../lib/use-query.js';
import { ShownOnce } from '../../ui/code.js';
import { DialogButton } from '../../ui/dialog.js';
import { SearchBox } from '../../ui/filters.js';
import { Page, Time } from '../../ui/layout.js';
import { Badge, Empty } from '../../ui/states.js';
import { PagedTable } from '../../ui/table.js';

const LIFETIMES = [
  [900, '15 minutes'],
  [3600, 'An hour'],
  [86_400, 'A day'],
] as const;

export function Accounts(): VNode {
  const { client, account, may } = useWorkspace();
  const [search, setSearch] = useState('');
  const children = useQuery(
    () => sortedByName(client.accounts.children(account.id, { pageSize: 1000 })),
    [],
  );
  const query = useLocalPages(children, (all) => matching(all, search), search);
  const parent = useQuery(() => client.accounts.tree(account.id).toArray(), []).data?.at(-1);
  return (
    <Page
      title="Accounts"
      about={`The tenants directly below ${account.name}. Each sees only itself and what is below it.`}
      back={parent && { href: href(parent.id, 'accounts'), label: parent.name }}
      actions={
        may.admin && (
          <DialogButton
            kind="primary"
            icon={Plus}
            title="New account"
            content={(close) => <AccountForm close={close} />}
          >
            New account
          </DialogButton>
        )
      }
    >
      <div class="card">
        <div class="toolbar">
          <SearchBox label="Find by name or ID" value={search} onInput={setSearch} />
        </div>
        <PagedTable
          label="Accounts"
          query={query}
          keyOf={({ id }) => id}
          columns={[
            {
              title: 'Name',
              kind: 'main',
              cell: ({ id, name, realm }) => (
                <>
                  <a href={href(id, 'overview')}>{name}</a>
                  {realm && <small>{realm}</small>}
                </>
              ),
            },
            { title: 'ID', cell: ({ id }) => <code>{id}</code> },
            {
              title: 'State',
              cell: ({ enabled }) => (
                <Badge tone={enabled ? 'good' : 'neutral'}>
                  {enabled ? 'Enabled' : 'Locked out'}
                </Badge>
              ),
            },
            { title: 'Created', cell: ({ created }) => <Time iso={created} /> },
            may.admin && {
              title: 'Actions',
              kind: 'actions',
              cell: (child) => <Actions child={child} />,
            },
          ]}
          empty={
            <Empty
              icon={Building2}
              title={search ? 'No account has that name' : 'No accounts below this one'}
            >
              <p>
                Give each tenant an account, and it can manage its own webhooks with its own key.
              </p>
            </Empty>
          }
        />
      </div>
    </Page>
  );
}

function Actions({ child }: { child: Account }): VNode {
  const { client } = useWorkspace();
  const { id, name } = child;
  return (
    <>
      <DialogButton
        icon={Link}
        kind="quiet"
        label={`Portal link for ${name}`}
        title="Portal link"
        content={(close) => <PortalLink id={id} close={close} />}
      />
      <DialogButton
        icon={Pencil}
        kind="quiet"
        label={`Edit ${name}`}
        title="Edit account"
        content={(close) => <AccountForm existing={child} close={close} />}
      />
      <ConfirmButton
        icon={Trash2}
        kind="quiet"
        label={`Delete ${name}`}
        question={`Delete ${name}?`}
        consequence="This deletes its destinations with their backlogs, its keys and its users. It cannot be undone."
        answer="Delete"
        action={() => client.accounts.delete(id).then(() => 'The account was deleted.')}
      />
    </>
  );
}

/** Creates a child of the open account, unless it is given an `existing` one. */
export function AccountForm({
  existing,
  close,
}: {
  existing?: Account;
  close?: () => void;
}): VNode {
  const { client, caller, account } = useWorkspace();
  const saveChanges = useChanges(existing);
  async function save(value: JsonObject): Promise<string> {
    if (existing) await saveChanges(value, (patch) => client.accounts.update(existing.id, patch));
    else await client.accounts.create(bodyOf(value), account.id);
    return existing ? 'The account was saved.' : 'The account was created.';
  }
  const setFromAbove = existing?.id === caller.account_id ? [] : ['rate_limit_per_s', 'enabled'];
  const chosenId = !existing && caller.is_master ? ['id'] : [];
  return (
    <Form
      initial={existing}
      submitLabel={existing ? 'Save' : 'Create account'}
      onSubmit={save}
      onClose={close}
    >
      <div class="fields">
        <SchemaFields schema={schema} only={['name', 'realm', ...chosenId, ...setFromAbove]} />
      </div>
    </Form>
  );
}

function PortalLink({ id, close }: { id: string; close: () => void }): VNode {
  const { client } = useWorkspace();
  const [link, setLink] = useState<string>();
  if (link) return <ShownOnce label="Link" text={link} onDone={close} />;
  async function make({ expires_in_s }: JsonObject): Promise<void> {
    const { auth_token } = await client.accounts.portalLink(id, {
      expires_in_s: Number(expires_in_s),
    });
    // Not the answer's URL, because only the browser knows of a proxy's prefix.
    setLink(`${client.url}/#token=${auth_token}`);
  }
  return (
    <Form
      initial={{ expires_in_s: 3600 }}
      submitLabel="Make the link"
      onSubmit={make}
      onClose={close}
      staysOpen
    >
      <p class="muted">
        Whoever has the link can manage this account's destinations, and nothing else.
      </p>
      <ChoiceField
        path={['expires_in_s']}
        label="Works for"
        choices={[...LIFETIMES]}
        help="It also ends with your own session."
      />
    </Form>
  );
}
