import { Pencil, Plus, QrCode, Trash2, UsersRound } from 'lucide-preact';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { JsonObject, User } from '#client';
import schema from '#schemas/user.json';
import { useWorkspace } from '../../app/session.js';
import { ConfirmButton } from '../../forms/confirm.js';
import { TextField } from '../../forms/controls.js';
import { Form, bodyOf } from '../../forms/form.js';
import { SchemaFields } from '../../forms/schema-fields.js';
import { useChanges } from '../../forms/use-changes.js';
import { usePages, useSettled } from '../../lib/use-query.js';
import { ShownOnce } from '../../ui/code.js';
import { DialogButton } from '../../ui/dialog.js';
import { SearchBox } from '../../ui/filters.js';
import { Page, Tabs } from '../../ui/layout.js';
import { Badge, Empty } from '../../ui/states.js';
import { PagedTable } from '../../ui/table.js';
import { Enrolment } from './enrolment.js';
import { SignIns } from './sign-ins.js';

const TABS = [
  { id: 'list', label: 'Users' },
  { id: 'sign-ins', label: 'Sign-ins' },
];

export function Users({ path: [tab = 'list'] }: { path: string[] }): VNode {
  const { account, may, to } = useWorkspace();
  const create = (
    <DialogButton
      kind="primary"
      icon={Plus}
      title="New user"
      content={(close) => <UserForm close={close} />}
    >
      New user
    </DialogButton>
  );
  return (
    <Page
      title="Users"
      about={`They sign in with the account name ${account.name}, a username and a password.`}
      actions={may.admin && create}
    >
      {may.admin && <Tabs tabs={TABS} current={tab} to={(part) => to('users', part)} />}
      <div class="card">{may.admin && tab === 'sign-ins' ? <SignIns /> : <UserList />}</div>
    </Page>
  );
}

function UserList(): VNode {
  const { tenant, may } = useWorkspace();
  const [typed, setTyped] = useState('');
  const search = useSettled(typed);
  const query = usePages((startKey) => tenant.users.list({ startKey, search }), [search]);
  return (
    <>
      <div class="toolbar">
        <SearchBox label="Find by name" value={typed} onInput={setTyped} />
      </div>
      <PagedTable
        label="Users"
        query={query}
        keyOf={({ id }) => id}
        columns={[
          {
            title: 'User',
            kind: 'main',
            cell: (it) => (
              <>
                {it.username}
                <small>
                  {[it.first_name, it.last_name, it.email && `<${it.email}>`]
                    .filter(Boolean)
                    .join(' ')}
                </small>
              </>
            ),
          },
          {
            title: 'Role',
            cell: ({ priv_level }) => (priv_level === 'admin' ? 'Admin' : 'Can read'),
          },
          {
            title: 'State',
            cell: ({ enabled }) => (
              <Badge tone={enabled ? 'good' : 'neutral'}>
                {enabled ? 'Enabled' : 'Locked out'}
              </Badge>
            ),
          },
          may.admin && {
            title: 'Actions',
            kind: 'actions',
            cell: (user) => <Actions user={user} />,
          },
        ]}
        empty={
          <Empty icon={UsersRound} title={search ? 'No user has that name' : 'No users yet'} />
        }
      />
    </>
  );
}

function Actions({ user }: { user: User }): VNode {
  const { tenant } = useWorkspace();
  const { id, username } = user;
  return (
    <>
      <DialogButton
        icon={QrCode}
        kind="quiet"
        label={`Second factor of ${username}`}
        title={`Second factor of ${username}`}
        content={() => <Enrolment user={user} />}
      />
      <DialogButton
        icon={Pencil}
        kind="quiet"
        label={`Edit ${username}`}
        title="Edit user"
        content={(close) => <UserForm existing={user} close={close} />}
      />
      <ConfirmButton
        icon={Trash2}
        kind="quiet"
        label={`Delete ${username}`}
        question={`Delete ${username}?`}
        consequence="The user is signed out at once. It cannot be undone."
        answer="Delete"
        action={() => tenant.users.delete(id).then(() => 'The user was deleted.')}
      />
    </>
  );
}

function UserForm({ existing, close }: { existing?: User; close: () => void }): VNode {
  const { users } = useWorkspace().tenant;
  const [generated, setGenerated] = useState<string>();
  const saveChanges = useChanges(existing);
  if (generated) return <ShownOnce label="Password" text={generated} onDone={close} />;
  async function save(value: JsonObject): Promise<string> {
    const { password } = await (existing
      ? saveChanges(value, (patch) => users.update(existing.id, patch))
      : users.create(bodyOf(value)));
    if (password) setGenerated(password);
    else close();
    return existing ? 'The user was saved.' : 'The user was created.';
  }
  return (
    <Form
      initial={existing}
      submitLabel={existing ? 'Save' : 'Create user'}
      onSubmit={save}
      onClose={close}
      staysOpen
    >
      <div class="fields">
        <SchemaFields schema={schema} only={['username']} />
        <TextField
          path={['password']}
          label="Password"
          type="password"
          autocomplete="new-password"
          help={existing ? 'Leave it empty to keep it.' : 'Leave it empty to have one made.'}
        />
        <TextField path={['first_name']} label="First name" />
        <TextField path={['last_name']} label="Last name" />
        <SchemaFields schema={schema} only={['email', 'priv_level', 'enabled']} />
      </div>
    </Form>
  );
}
