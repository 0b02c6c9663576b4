import { Plus, Trash2 } from 'lucide-preact';
import type { VNode } from 'preact';
import type { JsonObject } from '#client';
import policySchema from '#schemas/delivery-policy.json';
import authSchema from '#schemas/system-config/crossbar.auth.json';
import edrSchema from '#schemas/system-config/edr.json';
import tasksSchema from '#schemas/system-config/tasks.json';
import webhooksSchema from '#schemas/system-config/webhooks.json';
import { navigate } from '../../app/location.js';
import { useWorkspace } from '../../app/session.js';
import { ConfirmButton } from '../../forms/confirm.js';
import { TextField } from '../../forms/controls.js';
import { DocumentForm } from '../../forms/document-form.js';
import { Form } from '../../forms/form.js';
import { SchemaFields } from '../../forms/schema-fields.js';
import { inheritedIn, type Schema } from '../../forms/schema.js';
import { objectOf, textOf, valueAt } from '../../lib/json.js';
import { useQuery } from '../../lib/use-query.js';
import { DialogButton } from '../../ui/dialog.js';
import { Segments } from '../../ui/filters.js';
import { Card } from '../../ui/layout.js';
import { Loaded } from '../../ui/states.js';

const DEFAULT = 'default';

export const CATEGORIES = new Map<string, Schema>([
  ['edr', edrSchema],
  ['webhooks', { properties: { ...policySchema.properties, ...webhooksSchema.properties } }],
  ['crossbar.auth', authSchema],
  ['tasks', tasksSchema],
]);

export function ConfigEditor({ category, section }: { category: string; section: string }): VNode {
  const {
    client: { systemConfigs },
    to,
  } = useWorkspace();
  const query = useQuery(
    () =>
      Promise.all([
        systemConfigs.get(category),
        systemConfigs.get(category, { section: DEFAULT, withDefaults: true }),
      ]),
    [],
  );
  const schema = CATEGORIES.get(category) ?? {};
  const open = (name: string): void => navigate(to('system', category, name));
  const stored = Object.keys(query.data?.[0].data ?? {}).filter((key) => key !== 'id');
  const sections = [...new Set([DEFAULT, ...stored, section])];

  async function remove(): Promise<string> {
    if (stored.includes(section)) await systemConfigs.delete(category, { section });
    open(DEFAULT);
    return 'The section was removed.';
  }
  const naming = (close: () => void): VNode => (
    <Form
      submitLabel="Open"
      onClose={close}
      onSubmit={({ name }: JsonObject) => Promise.resolve(open(textOf(name).trim() || DEFAULT))}
    >
      <TextField
        path={['name']}
        label="Zone or node"
        placeholder="edr@host"
        help="Its `EDR_ZONE` or `EDR_NODE`. A node's section comes before its zone's, and that before `default`."
      />
    </Form>
  );
  const actions = (
    <>
      {sections.length > 1 && (
        <Segments
          label="Section"
          value={section}
          onInput={open}
          choices={sections.map((it) => [it, it])}
        />
      )}
      <DialogButton icon={Plus} title="Section for a zone or a node" content={naming}>
        Section
      </DialogButton>
      {section !== DEFAULT && (
        <ConfirmButton
          icon={Trash2}
          label="Remove this section"
          question={`Remove ${section}?`}
          consequence="Its nodes go back to the values of default."
          answer="Remove"
          action={remove}
        />
      )}
    </>
  );
  return (
    <Card
      title={`system_config/${category}`}
      about="A change applies to every node at once. What is left empty keeps its default."
      actions={actions}
    >
      <Loaded query={query}>
        {([{ data, revision }, applied]) => {
          const own = objectOf(valueAt(data, [section]));
          const isDefault = section === DEFAULT;
          return (
            <DocumentForm
              read={{ data: own, revision }}
              problemPrefix={`${section}.`}
              save={(body, options) =>
                systemConfigs.replace(category, body, { ...options, section })
              }
            >
              <div class="fields">
                {/* Backends have their own pages. They stay in the draft, and are saved as they were. */}
                <SchemaFields
                  schema={schema}
                  except={isDefault ? ['backends'] : ['backends', 'sources']}
                  inherited={isDefault ? inheritedIn(applied.data, own) : applied.data}
                />
              </div>
            </DocumentForm>
          );
        }}
      </Loaded>
    </Card>
  );
}
