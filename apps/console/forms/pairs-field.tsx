import { Plus, Trash2 } from 'lucide-preact';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { objectOf, textOf } from '../lib/json.js';
import { Button } from '../ui/button.js';
import { Field, useValue, type FieldProps } from './field.js';

type Pair = [name: string, value: string];

/** An object of texts with names of the user's choice, such as headers. */
export function PairsField(field: FieldProps): VNode {
  const [value, set] = useValue(field.path);
  const [pairs, setPairs] = useState(() =>
    Object.entries(objectOf(value)).map(([name, text]): Pair => [name, textOf(text)]),
  );
  function change(to: Pair[]): void {
    setPairs(to);
    const filled = to
      .filter(([name, text]) => name || text)
      .map(([name, text]): Pair => [name.trim(), text]);
    set(filled.length > 0 ? Object.fromEntries(filled) : undefined);
  }
  const names = pairs.map(([name]) => name.trim()).filter(Boolean);
  const repeated = names.find((name, index) => names.indexOf(name) !== index);

  return (
    <Field wide {...field} unreadable={repeated && `${repeated} is given twice.`}>
      {({ id, ...wiring }) => (
        <div class="pairs">
          {pairs.map((pair, row) => (
            <div key={row}>
              {['name', 'value'].map((part, column) => (
                <input
                  {...wiring}
                  key={part}
                  id={row + column === 0 ? id : undefined}
                  aria-label={`${field.label}: ${part} ${row + 1}`}
                  placeholder={part}
                  spellcheck={false}
                  value={pair[column]}
                  onInput={({ currentTarget: { value: text } }) =>
                    change(pairs.with(row, column === 0 ? [text, pair[1]] : [pair[0], text]))
                  }
                />
              ))}
              <Button
                icon={Trash2}
                kind="quiet"
                label={`Remove row ${row + 1}`}
                onClick={() => change(pairs.toSpliced(row, 1))}
              />
            </div>
          ))}
          <Button
            icon={Plus}
            label={`Add to ${field.label}`}
            onClick={() => change([...pairs, ['', '']])}
          >
            Add
          </Button>
        </div>
      )}
    </Field>
  );
}
