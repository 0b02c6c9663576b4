import type { VNode } from 'preact';
import policySchema from '#schemas/delivery-policy.json';
import limitsSchema from '#schemas/system-config/webhooks.json';
import { useWorkspace } from '../../app/session.js';
import { DocumentForm } from '../../forms/document-form.js';
import { SchemaFields } from '../../forms/schema-fields.js';
import { inheritedIn } from '../../forms/schema.js';
import { useQuery } from '../../lib/use-query.js';
import { Card, Page, Tabs } from '../../ui/layout.js';
import { Loaded } from '../../ui/states.js';
import { AccountForm } from './accounts.js';
import { SignInPolicy } from './sign-in-policy.js';

const POLICY_TAB = { id: 'delivery', label: 'Delivery policy' };
const TABS = [
  { id: 'account', label: 'Account' },
  POLICY_TAB,
  { id: 'sign-in', label: 'Signing in' },
];

export function AccountSettings({ path }: { path: string[] }): VNode {
  const { account, may, to } = useWorkspace();
  const tab = may.admin ? (path[0] ?? 'account') : POLICY_TAB.id;
  return (
    <Page title="Settings">
      {may.admin && <Tabs tabs={TABS} current={tab} to={(part) => to('settings', part)} />}
      {tab === 'account' && (
        <Card
          title="Account"
          about={
            <>
              Its ID is <code>{account.id}</code>.
            </>
          }
        >
          <AccountForm existing={account} />
        </Card>
      )}
      {tab === POLICY_TAB.id && <DeliveryPolicy />}
      {tab === 'sign-in' && <SignInPolicy />}
    </Page>
  );
}

function DeliveryPolicy(): VNode {
  const { tenant, may, isMaster } = useWorkspace();
  const query = useQuery(
    () => Promise.all([tenant.policy.get(), tenant.policy.get({ withDefaults: true })]),
    [],
  );
  return (
    <Card
      title="Delivery policy"
      about="For this account's destinations, unless they set their own. What is left empty follows the system's."
    >
      <Loaded query={query}>
        {([own, applied]) => (
          <DocumentForm read={own} save={(body, options) => tenant.policy.replace(body, options)}>
            <div class="fields">
              <SchemaFields schema={policySchema} inherited={inheritedIn(applied.data, own.data)} />
              {may.operate && !isMaster && (
                <SchemaFields schema={limitsSchema} inherited={applied.data} />
              )}
            </div>
          </DocumentForm>
        )}
      </Loaded>
    </Card>
  );
}
