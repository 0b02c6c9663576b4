import { Plus, Trash2 } from 'lucide-preact';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import bindingSchema from '#schemas/binding.json';
import { JsonField } from '../../forms/controls.js';
import { Field, useValue } from '../../forms/field.js';
import type { Path } from '../../lib/json.js';
import { Button } from '../../ui/button.js';
import { Segments } from '../../ui/filters.js';
import {
  conditionsOf,
  filterOf,
  takesValue,
  type Condition,
  type Conditions,
} from './conditions.js';

const OPERATORS = bindingSchema.definitions.filter.properties.op.enum;
const ROWS_HELP =
  'A field is a path such as `body.call.duration`, or a metadata name. A value is JSON, or else text.';

export function FilterEditor({ path }: { path: Path }): VNode {
  const [filter, setFilter] = useValue(path);
  // Absent while the filter is edited as JSON.
  const [conditions, setConditions] = useState(() => conditionsOf(filter));
  if (!conditions) {
    const asRows = conditionsOf(filter);
    return (
      <div class="wide stack">
        <JsonField
          path={path}
          label="Filter"
          help="Comparisons, combined with `all`, `any` and `not`."
        />
        {asRows && (
          <div class="row">
            <Button kind="quiet" onClick={() => setConditions(asRows)}>
              Edit as conditions
            </Button>
          </div>
        )}
      </div>
    );
  }

  const { join, rows } = conditions;
  function change(to: Conditions): void {
    setConditions(to);
    setFilter(filterOf(to));
  }
  return (
    <Field wide path={path} label="Filter" help={rows.length > 0 ? ROWS_HELP : undefined}>
      {({ id, ...wiring }) => (
        <div class="pairs">
          {rows.map((row, index) => {
            const edit =
              (key: keyof Condition) =>
              ({ currentTarget }: { currentTarget: { value: string } }) =>
                change({ join, rows: rows.with(index, { ...row, [key]: currentTarget.value }) });
            return (
              <div key={index}>
                <input
                  {...wiring}
                  id={index === 0 ? id : undefined}
                  aria-label={`Field ${index + 1}`}
                  placeholder="body.amount"
                  spellcheck={false}
                  value={row.field}
                  onInput={edit('field')}
                />
                <select aria-label={`Operator ${index + 1}`} value={row.op} onInput={edit('op')}>
                  {OPERATORS.map((op) => (
                    <option key={op}>{op}</option>
                  ))}
                </select>
                <input
                  aria-label={`Value ${index + 1}`}
                  placeholder={row.op === 'in' ? '["a", "b"]' : 'value'}
                  spellcheck={false}
                  disabled={!takesValue(row.op)}
                  value={row.value}
                  onInput={edit('value')}
                />
                <Button
                  icon={Trash2}
                  kind="quiet"
                  label={`Remove condition ${index + 1}`}
                  onClick={() => change({ join, rows: rows.toSpliced(index, 1) })}
                />
              </div>
            );
          })}
          <div class="row">
            <Button
              icon={Plus}
              onClick={() => change({ join, rows: [...rows, { field: '', op: '=', value: '' }] })}
            >
              Add a condition
            </Button>
            {rows.length > 1 && (
              <Segments
                label="How many must hold"
                value={join}
                onInput={(to) => change({ join: to, rows })}
                choices={[
                  ['all', 'All hold'],
                  ['any', 'Any holds'],
                ]}
              />
            )}
            <Button kind="quiet" onClick={() => setConditions(undefined)}>
              Edit as JSON
            </Button>
          </div>
        </div>
      )}
    </Field>
  );
}
