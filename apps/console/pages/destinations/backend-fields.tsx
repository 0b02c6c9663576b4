import { Plus, Trash2 } from 'lucide-preact';
import type { VNode } from 'preact';
import { useRef, useState } from 'preact/hooks';
import type { Binding } from '#client';
import { useWorkspace, type Workspace } from '../../app/session.js';
import { ChoiceField, TextField } from '../../forms/controls.js';
import { Fold } from '../../forms/field.js';
import { useDraft } from '../../forms/form.js';
import { SchemaFields } from '../../forms/schema-fields.js';
import { byName, type Schema } from '../../forms/schema.js';
import { sentence } from '../../lib/format.js';
import { listOf, textOf } from '../../lib/json.js';
import { Button } from '../../ui/button.js';
import { Card } from '../../ui/layout.js';
import { Badge, Callout } from '../../ui/states.js';
import { BindingFields } from './binding-fields.js';
import { sampleFor } from './destination.js';
import { SampleCheck, useSampleCheck } from './sample-check.js';

const TYPES = byName(
  import.meta.glob<Schema>(['../../../../schemas/sinks/*.json', '!**/webhook.json'], {
    eager: true,
    import: 'default',
  }),
);
const OPERATOR_ONLY = ['file', 'console'];
/** These options say where events go. The others are folded away. */
const BASICS = ['url', 'path', 'host', 'port', 'transport', 'exchange', 'routing_key', 'stream'];

/** A portal link may use only bindings that name its own account. */
export function newBinding({ may, account }: Workspace): Binding {
  return may.descend ? {} : { account_id: account.id };
}

export function BackendFields({ isNew }: { isNew: boolean }): VNode {
  const { isMaster } = useWorkspace();
  const { value, set } = useDraft();
  const type = textOf(value.type);
  const schema = TYPES.get(type) ?? {};
  const offered = [...TYPES.keys()].filter((name) => isMaster || !OPERATOR_ONLY.includes(name));
  // Arrow keys pass through every type of the menu, which must not cost the options.
  const optionsByType = useRef(new Map<unknown, unknown>()).current;
  function changeType(chosen: unknown): void {
    optionsByType.set(type, value.options);
    set(['type'], chosen);
    set(['options'], optionsByType.get(chosen));
  }
  return (
    <>
      <Card title="Output">
        <div class="fields">
          {isNew && (
            <TextField
              path={['name']}
              label="Name"
              required
              placeholder="billing"
              help="Letters, digits, `_`, `.` and `-`. It cannot be changed later."
            />
          )}
          <ChoiceField
            path={['type']}
            label="Type"
            help={schema.description}
            choices={offered.map((name) => [name, name])}
            onChoose={changeType}
          />
          <SchemaFields key={type} schema={schema} path={['options']} only={BASICS} />
          <Fold title="More options">
            <SchemaFields key={type} schema={schema} path={['options']} except={BASICS} />
          </Fold>
        </div>
      </Card>
      <Bindings />
    </>
  );
}

function Bindings(): VNode {
  const workspace = useWorkspace();
  const { value, set } = useDraft();
  const bindings = listOf(value.bindings);
  const check = useSampleCheck({ bindings }, sampleFor(value));
  // Fields keep what was typed, so those after a removed binding must start afresh.
  const [removals, setRemovals] = useState(0);
  function remove(index: number): void {
    set(['bindings'], bindings.toSpliced(index, 1));
    setRemovals(removals + 1);
  }
  return (
    <div class="with-check">
      <Card title="Bindings" about="The backend gets an event once if any binding matches it.">
        <div class="stack">
          {bindings.map((_, index) => {
            const verdict = check.verdict?.bindings[index];
            return (
              <fieldset
                key={`${removals}.${index}`}
                class="binding"
                aria-label={`Binding ${index + 1}`}
              >
                <div class="row">
                  <h3>Binding {index + 1}</h3>
                  {verdict && (
                    <Badge tone={verdict.matched ? 'good' : 'neutral'}>
                      {verdict.matched ? 'Matches the sample' : 'No match'}
                    </Badge>
                  )}
                  <Button
                    icon={Trash2}
                    kind="quiet"
                    label={`Remove binding ${index + 1}`}
                    onClick={() => remove(index)}
                  />
                </div>
                {verdict?.message && <p class="muted">{sentence(verdict.message)}</p>}
                <BindingFields path={['bindings', index]} />
              </fieldset>
            );
          })}
          {bindings.length === 0 && (
            <Callout tone="warn">With no binding, this backend gets no events.</Callout>
          )}
          <div class="row">
            <Button
              icon={Plus}
              onClick={() => set(['bindings'], [...bindings, newBinding(workspace)])}
            >
              Add a binding
            </Button>
          </div>
        </div>
      </Card>
      <SampleCheck check={check} />
    </div>
  );
}
