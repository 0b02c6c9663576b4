/** The controls above a list. They apply at once, unlike the fields of a form. */
import { Search } from 'lucide-preact';
import type { VNode } from 'preact';

interface FilterProps<T> {
  label: string;
  value: T;
  onInput: (value: T) => void;
}

export function SearchBox({ label, value, onInput }: FilterProps<string>): VNode {
  return (
    <span class="search">
      <Search />
      <input
        type="search"
        aria-label={label}
        placeholder={label}
        value={value}
        onInput={(event) => onInput(event.currentTarget.value)}
      />
    </span>
  );
}

export function TextFilter(props: FilterProps<string> & { placeholder?: string }): VNode {
  return (
    <label class="filter">
      {props.label}
      <input
        value={props.value}
        placeholder={props.placeholder}
        spellcheck={false}
        autocapitalize="off"
        onInput={(event) => props.onInput(event.currentTarget.value)}
      />
    </label>
  );
}

/** Its value is local time, as `2026-01-02T03:04`. */
export function TimeFilter({ label, value, onInput }: FilterProps<string>): VNode {
  return (
    <label class="filter">
      {label}
      <input
        type="datetime-local"
        value={value}
        max="9999-12-31T23:59"
        onInput={(event) => onInput(event.currentTarget.value)}
      />
    </label>
  );
}

export function isoOfLocal(local: string): string | undefined {
  const time = Date.parse(local);
  return Number.isNaN(time) ? undefined : new Date(time).toISOString();
}

export function ChoiceFilter(
  props: FilterProps<string> & { choices: Record<string, string> },
): VNode {
  return (
    <label class="filter">
      {props.label}
      <select value={props.value} onInput={(event) => props.onInput(event.currentTarget.value)}>
        {Object.entries(props.choices).map(([value, label]) => (
          <option key={value} value={value}>
            {label}
          </option>
        ))}
      </select>
    </label>
  );
}

export function Switch({ label, value, onInput }: FilterProps<boolean>): VNode {
  return (
    <label class="check">
      <input
        type="checkbox"
        checked={value}
        onInput={(event) => onInput(event.currentTarget.checked)}
      />
      {label}
    </label>
  );
}

export function Segments<T extends string>(
  props: FilterProps<T> & { choices: [T, string][] },
): VNode {
  return (
    <div class="segments" role="group" aria-label={props.label}>
      {props.choices.map(([value, label]) => (
        <button
          key={value}
          type="button"
          aria-pressed={value === props.value}
          onClick={() => props.onInput(value)}
        >
          {label}
        </button>
      ))}
    </div>
  );
}
