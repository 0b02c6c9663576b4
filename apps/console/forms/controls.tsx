/** Each control edits one place in the draft, and leaves the key out when it is empty. */
import type { VNode } from 'preact';
import { useId, useState } from 'preact/hooks';
import { bytes, duration } from '../lib/format.js';
import { jsonProblem, listOf, textOf } from '../lib/json.js';
import { Field, useValue, type FieldProps } from './field.js';

const LITERAL = { spellcheck: false, autocapitalize: 'off', autocomplete: 'off' } as const;

interface TextProps extends FieldProps {
  type?: 'password' | 'datetime-local' | 'lines';
  autocomplete?: string;
}

export function TextField({ type, autocomplete = 'off', ...field }: TextProps): VNode {
  const [value, set] = useValue(field.path);
  const control = {
    ...LITERAL,
    autocomplete,
    value: textOf(value),
    placeholder: field.placeholder,
    onInput: ({ currentTarget }: { currentTarget: { value: string } }) =>
      set(currentTarget.value || undefined),
  };
  return (
    <Field {...field}>
      {(wiring) => {
        if (type === 'lines') return <textarea {...wiring} {...control} rows={3} />;
        if (type === 'password') return <input {...wiring} {...control} type="password" />;
        if (type === 'datetime-local')
          return <input {...wiring} {...control} type="datetime-local" />;
        return <input {...wiring} {...control} />;
      }}
    </Field>
  );
}

interface TypedProps extends FieldProps {
  show: (value: unknown) => string;
  read: (text: string) => unknown;
  suggestions?: string[];
  aside?: string;
}

/** A line that is read into another type. What was typed stays as it was typed. */
function TypedField({ show, read, suggestions, aside, ...field }: TypedProps): VNode {
  const [value, set] = useValue(field.path);
  const [typed, setTyped] = useState(() => show(value));
  const listId = useId();
  const valueOf = (text: string): unknown => (text.trim() ? read(text.trim()) : undefined);
  const isCurrent = JSON.stringify(valueOf(typed)) === JSON.stringify(value);
  return (
    <Field {...field}>
      {(wiring) => (
        <span class="with-aside">
          <input
            {...wiring}
            {...LITERAL}
            list={listId}
            value={isCurrent ? typed : show(value)}
            placeholder={field.placeholder}
            onInput={({ currentTarget }) => {
              setTyped(currentTarget.value);
              set(valueOf(currentTarget.value));
            }}
          />
          {aside && <small>{aside}</small>}
          <datalist id={listId}>
            {suggestions?.map((each) => (
              <option key={each} value={each} />
            ))}
          </datalist>
        </span>
      )}
    </Field>
  );
}

/** What is not a number is sent as text, so that the server says what it wants. */
function numberOrText(text: string): number | string {
  return /^-?\d+(\.\d+)?$/.test(text) ? Number(text) : text;
}

export function NumberField(field: FieldProps): VNode {
  const [value = numberOrText(field.placeholder ?? '')] = useValue(field.path);
  const key = String(field.path.at(-1));
  const inWords = key.endsWith('_ms') ? duration : /bytes$|size$/.test(key) ? bytes : undefined;
  const aside = Number(value) >= 1000 ? inWords?.(Number(value)) : undefined;
  return <TypedField {...field} show={textOf} read={numberOrText} aside={aside} />;
}

interface ListProps extends FieldProps {
  of?: 'numbers';
  /** One item is written as itself, not as a list. For a level, the two differ in meaning. */
  bareIfSingle?: boolean;
  suggestions?: string[];
}

/** Items between commas. A JSON list is taken too: it can be empty, and its items can hold commas. */
export function ListField({ of, bareIfSingle, ...field }: ListProps): VNode {
  function read(text: string): unknown {
    if (text.startsWith('[') && !jsonProblem(text)) return JSON.parse(text);
    const items = text
      .split(',')
      .map((item) => item.trim())
      .filter(Boolean);
    if (of === 'numbers') return items.map(numberOrText);
    return bareIfSingle && items.length === 1 ? items[0] : items;
  }
  function show(value: unknown): string {
    if (value === undefined) return '';
    const plain = listOf(value).map(textOf).join(', ');
    const readsBack = plain !== '' && JSON.stringify(read(plain)) === JSON.stringify(value);
    return readsBack ? plain : JSON.stringify(listOf(value));
  }
  return <TypedField {...field} show={show} read={read} />;
}

interface ChoiceProps extends FieldProps {
  choices: (readonly [value: unknown, label: string])[];
  onChoose?: (value: unknown) => void;
}

/** With a `placeholder`, leaving the key out is the first choice. */
export function ChoiceField({ choices, onChoose, ...field }: ChoiceProps): VNode {
  const [value, set] = useValue(field.path);
  const all = [...(field.placeholder ? [[undefined, field.placeholder] as const] : []), ...choices];
  if (!all.some(([choice]) => choice === value)) all.push([value, textOf(value)]);
  return (
    <Field {...field}>
      {(wiring) => (
        <select
          {...wiring}
          value={all.findIndex(([choice]) => choice === value)}
          onInput={({ currentTarget }) => (onChoose ?? set)(all[currentTarget.selectedIndex]?.[0])}
        >
          {all.map(([, label], index) => (
            <option key={label} value={index}>
              {label}
            </option>
          ))}
        </select>
      )}
    </Field>
  );
}

export function CheckField({
  initially = false,
  ...field
}: FieldProps & { initially?: boolean }): VNode {
  const [value = initially, set] = useValue(field.path);
  return (
    <Field {...field} layout="beside">
      {(wiring) => (
        <input
          {...wiring}
          type="checkbox"
          checked={value === true}
          onInput={({ currentTarget }) => set(currentTarget.checked)}
        />
      )}
    </Field>
  );
}

/** With `asText` the draft gets the text itself, as an event's body must to keep every digit. */
export function JsonField({ asText, ...field }: FieldProps & { asText?: boolean }): VNode {
  const [value, set] = useValue(field.path);
  const [text, setText] = useState(() =>
    asText ? textOf(value) : (JSON.stringify(value, null, 2) ?? ''),
  );
  const problemIn = (typed: string): string | undefined =>
    typed.trim() ? jsonProblem(typed) : undefined;
  function change(typed: string): void {
    setText(typed);
    if (problemIn(typed)) return;
    if (!typed.trim()) set(undefined);
    else set(asText ? typed : JSON.parse(typed));
  }
  return (
    <Field wide {...field} unreadable={problemIn(text)}>
      {(wiring) => (
        <textarea
          {...wiring}
          {...LITERAL}
          rows={Math.min(Math.max(text.split('\n').length, 2), 18)}
          value={text}
          placeholder={field.placeholder}
          onInput={({ currentTarget }) => change(currentTarget.value)}
        />
      )}
    </Field>
  );
}
