import type { VNode } from 'preact';
import type { FactorProvider } from '#client';
import schema from '#schemas/security.json';
import { useWorkspace } from '../../app/session.js';
import { ChoiceField } from '../../forms/controls.js';
import { DocumentForm } from '../../forms/document-form.js';
import { Fold, useValue } from '../../forms/field.js';
import { SchemaFields } from '../../forms/schema-fields.js';
import { objectOf, valueAt } from '../../lib/json.js';
import { useQuery } from '../../lib/use-query.js';
import { Card } from '../../ui/layout.js';
import { Callout, Loaded } from '../../ui/states.js';
import { Providers } from './providers.js';

const { cb_user_auth: byPassword, cb_api_auth: byKey } = schema.properties.auth_modules.properties;
const PASSWORD = ['auth_modules', 'cb_user_auth'];
const KEY = ['auth_modules', 'cb_api_auth'];
const FACTOR = [...PASSWORD, 'multi_factor'];

export function SignInPolicy(): VNode {
  const { tenant } = useWorkspace();
  const query = useQuery(
    () => Promise.all([tenant.security.get(), tenant.secondFactor.list()]),
    [],
  );
  return (
    <Loaded query={query}>
      {([{ data, revision }, { configured, multi_factor_providers: shared }]) => {
        const inheritedAt = (path: string[]): unknown => valueAt(data.inherited_config, path) ?? {};
        return (
          <>
            <Providers
              providers={configured}
              owner={tenant.secondFactor}
              about="One is needed to ask for one-time codes, unless the system has one."
              none="This account has no provider of its own"
            />
            <Card title="Rules" about="What is left at its default is inherited from above.">
              <DocumentForm
                read={{ data: objectOf(data.account), revision }}
                save={(body, options) => tenant.security.replace(body, options)}
              >
                <SecondFactor own={configured} shared={shared} inherited={inheritedAt(FACTOR)} />
                <Fold title="Passwords">
                  <SchemaFields
                    schema={byPassword}
                    path={PASSWORD}
                    except={['multi_factor']}
                    inherited={inheritedAt(PASSWORD)}
                  />
                </Fold>
                <Fold title="API keys">
                  <SchemaFields schema={byKey} path={KEY} inherited={inheritedAt(KEY)} />
                </Fold>
              </DocumentForm>
            </Card>
          </>
        );
      }}
    </Loaded>
  );
}

function SecondFactor(props: {
  own: FactorProvider[];
  shared: FactorProvider[];
  inherited: unknown;
}): VNode {
  const { own, shared, inherited } = props;
  const { enabled, configuration_id: provider } = objectOf(useValue(FACTOR)[0]);
  const isInherited = objectOf(inherited).enabled === true;
  const yesOrNo = [
    [true, 'yes'],
    [false, 'no'],
  ] as const;
  const hasNone = provider === undefined && !isInherited && !shared.some((it) => it.enabled);
  return (
    <>
      <div class="fields">
        <ChoiceField
          path={[...FACTOR, 'enabled']}
          label="Ask for a one-time code"
          placeholder={`Default (${isInherited ? 'yes' : 'no'})`}
          choices={[...yesOrNo]}
        />
        <ChoiceField
          path={[...FACTOR, 'configuration_id']}
          label="Provider"
          placeholder="The system's"
          choices={[...own, ...shared].map(({ id, name }) => [id, name])}
        />
        <ChoiceField
          path={[...FACTOR, 'include_subaccounts']}
          label="Also in the accounts below"
          placeholder="Default (no)"
          choices={[...yesOrNo]}
        />
      </div>
      {enabled === true && (
        <Callout tone="warn">
          {hasNone
            ? 'The system has no provider. Add one above and choose it, or no password will be accepted.'
            : 'A user who has not scanned a QR code cannot sign in until an admin shows it to them, under Users.'}
        </Callout>
      )}
    </>
  );
}
