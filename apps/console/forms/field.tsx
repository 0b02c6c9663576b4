import type { ComponentChildren, VNode } from 'preact';
import { useId, useState } from 'preact/hooks';
import { sentence } from '../lib/format.js';
import { valueAt, type Path } from '../lib/json.js';
import { isAtOrBelow, useDraft } from './form.js';

export interface FieldProps {
  path: Path;
  label: string;
  /** Text between backticks is shown as code. */
  help?: string;
  placeholder?: string;
  required?: boolean;
  /** Takes a whole row of a grid. */
  wide?: boolean;
}

interface Wiring {
  id: string;
  'aria-describedby': string;
  'aria-invalid': boolean;
  'aria-required'?: boolean;
}

export function useValue(path: Path): [unknown, (value: unknown) => void] {
  const { value, set } = useDraft();
  return [valueAt(value, path), (to) => set(path, to)];
}

interface FrameProps extends FieldProps {
  /** A problem that the control found itself, with what could not be put in the draft. */
  unreadable?: string;
  layout?: 'beside';
  children: (wiring: Wiring) => ComponentChildren;
}

/** The label, help and problems around a control. */
export function Field(props: FrameProps): VNode {
  const { path, label, help, required, wide, unreadable, layout = '' } = props;
  const id = useId();
  const problems = useDraft()
    .problems.filter(({ field }) => isAtOrBelow(field, path))
    .map(({ field, message }) => {
      const inner = field.slice(path.join('.').length).replace(/^\./, '');
      return inner ? `${inner}: ${message}` : sentence(message.replace(/^is /, 'this is '));
    });
  const shown = unreadable ? [unreadable] : problems;
  return (
    <div
      class={`field ${layout} ${wide ? 'wide' : ''}`}
      data-path={path.join('.')}
      data-unreadable={unreadable}
    >
      <label for={id} class={required ? 'required' : ''}>
        {label}
      </label>
      {props.children({
        id,
        'aria-describedby': `${id}-notes`,
        'aria-invalid': shown.length > 0,
        'aria-required': required,
      })}
      <div id={`${id}-notes`} class="field-notes">
        {shown.map((problem) => (
          <p key={problem} class="problem">
            {problem}
          </p>
        ))}
        {help && <Help text={help} />}
      </div>
    </div>
  );
}

export function Help({ text }: { text: string }): VNode {
  return (
    <p class="help">
      {text.split('`').map((part, index) => (index % 2 ? <code key={index}>{part}</code> : part))}
    </p>
  );
}

export function Fold(props: { title: string; open?: boolean; children: ComponentChildren }): VNode {
  // Only at first, or it would close on the user who empties its last field.
  const [startsOpen] = useState(props.open);
  return (
    <details class="fold wide" open={startsOpen}>
      <summary>{props.title}</summary>
      <div class="fields">{props.children}</div>
    </details>
  );
}
