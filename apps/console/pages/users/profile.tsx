import { QrCode } from 'lucide-preact';
import type { VNode } from 'preact';
import type { JsonObject } from '#client';
import { useWorkspace } from '../../app/session.js';
import { TextField } from '../../forms/controls.js';
import { Form, problemAt } from '../../forms/form.js';
import { textOf } from '../../lib/json.js';
import { useQuery } from '../../lib/use-query.js';
import { DialogButton } from '../../ui/dialog.js';
import { Card, Page } from '../../ui/layout.js';
import { Enrolment } from './enrolment.js';

export function Profile(): VNode {
  const { client, caller, signOut } = useWorkspace();
  const own = { id: caller.owner_id ?? '', account_id: caller.account_id };
  const { users } = client.account(own.account_id);
  const user = useQuery(() => users.get(own.id), []).data;

  async function changePassword({ password, again }: JsonObject): Promise<void> {
    if (password !== again) throw problemAt('again', 'must be the same as the new password');
    await users.update(own.id, { password: textOf(password) });
    signOut('Your password was changed. Sign in with the new one.');
  }
  const enrol = (
    <DialogButton icon={QrCode} title="Your second factor" content={() => <Enrolment user={own} />}>
      Set up or reset
    </DialogButton>
  );
  return (
    <Page
      title="Your profile"
      about={user && `Signed in as ${user.username} of ${caller.account_name}.`}
    >
      <Card title="Password" about="Changing it signs you out everywhere.">
        <Form submitLabel="Change password" onSubmit={changePassword}>
          <div class="fields">
            <TextField
              path={['password']}
              label="New password"
              type="password"
              autocomplete="new-password"
              required
            />
            <TextField
              path={['again']}
              label="Once more"
              type="password"
              autocomplete="new-password"
              required
            />
          </div>
        </Form>
      </Card>
      <Card
        title="Second factor"
        about="One-time codes from an authenticator app, where your account asks for them."
        actions={enrol}
      />
    </Page>
  );
}
