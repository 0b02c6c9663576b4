import { createContext, type ComponentChildren, type VNode } from 'preact';
import { useContext, useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import { EdrError, type FieldProblem, type JsonObject } from '#client';
import { messageOf, problemsOf } from '../lib/errors.js';
import { objectOf, withValue, type Path } from '../lib/json.js';
import { useUnsavedFlag } from '../lib/unsaved.js';
import { Button, perform, type Look } from '../ui/button.js';
import { Callout } from '../ui/states.js';

/** A form edits one JSON document. The server checks it, and names what is wrong by path. */
export interface Draft {
  value: JsonObject;
  problems: FieldProblem[];
  set: (path: Path, value: unknown) => void;
}

export const DraftContext = createContext<Draft>({ value: {}, problems: [], set() {} });

export function useDraft(): Draft {
  return useContext(DraftContext);
}

export function isAtOrBelow(field: string, path: Path): boolean {
  return `${field}.`.startsWith(path.map((step) => `${step}.`).join(''));
}

/** Changing a field clears its problems. */
function useDraftState(
  initial: object,
  onChange: () => void,
): Draft & { setProblems: (to: FieldProblem[]) => void } {
  const [value, setValue] = useState(objectOf(initial));
  const [problems, setProblems] = useState<FieldProblem[]>([]);
  function set(path: Path, to: unknown): void {
    onChange();
    setValue((before) => objectOf(withValue(before, path, to)));
    setProblems((before) => before.filter(({ field }) => !isAtOrBelow(field, path)));
  }
  return { value, problems, set, setProblems };
}

/** The request body for a draft, which the client passes on unchecked. */
export function bodyOf(value: JsonObject): string {
  return JSON.stringify({ data: value });
}

/** A refusal that the form finds itself, shown beside its field like the server's. */
export function problemAt(field: string, message: string): EdrError {
  return new EdrError('invalid data', { problems: [{ field, rule: 'form', message }] });
}

/** Selects the form's own fields, and not those of a sample that is shown inside it. */
const OWN = ':not([data-optional] *)';
const MEND = 'Mend the marked fields, and try again.';

interface FormProps {
  initial?: object;
  /** Answers with what to tell the user, if anything. */
  onSubmit: (value: JsonObject) => Promise<string | void>;
  submitLabel: string;
  kind?: Look['kind'];
  /** Called on Cancel, and after a success unless `staysOpen`. */
  onClose?: () => void;
  staysOpen?: boolean;
  /** For a form that fills a page: leaving it with changes asks first. */
  guardsChanges?: boolean;
  /** What the server puts before the paths of this document's problems. */
  problemPrefix?: string;
  children?: ComponentChildren;
}

export function Form(props: FormProps): VNode {
  const { initial = {}, onSubmit, kind = 'primary', onClose, problemPrefix = '' } = props;
  const element = useRef<HTMLFormElement>(null);
  const unsaved = useUnsavedFlag();
  const draft = useDraftState(initial, () => (unsaved.current = props.guardsChanges ?? false));
  const [busy, setBusy] = useState(false);
  const [failure, setFailure] = useState<{ text: string }>();
  useEffect(() => failure && showFirstProblem(element.current), [failure]);
  // A dialog does this when it opens, which is too early for a form that had to be loaded.
  useLayoutEffect(
    () => element.current?.querySelector<HTMLElement>('dialog[open] input')?.focus(),
    [],
  );

  async function submit(): Promise<void> {
    // Text that is not JSON never reached the draft, so saving now would save an older value.
    if (element.current?.querySelector(`[data-unreadable]${OWN}`)) {
      return setFailure({ text: MEND });
    }
    setBusy(true);
    setFailure(undefined);
    // Lowered first, because a success may lead to another page.
    const wasUnsaved = unsaved.current;
    unsaved.current = false;
    try {
      await perform(() => onSubmit(draft.value));
      draft.setProblems([]);
      if (!props.staysOpen) onClose?.();
    } catch (error) {
      unsaved.current ||= wasUnsaved;
      const named = problemsOf(error, problemPrefix);
      draft.setProblems(named);
      const areShown =
        named.length > 0 && named.every(({ field }) => hasField(element.current, field));
      setFailure({ text: areShown ? MEND : messageOf(error) });
    }
    setBusy(false);
  }

  function cancel(): void {
    unsaved.current = false;
    onClose?.();
  }

  return (
    <form
      ref={element}
      class="stack"
      noValidate
      onSubmit={(event) => {
        event.preventDefault();
        if (!busy) void submit();
      }}
    >
      <DraftContext.Provider value={draft}>{props.children}</DraftContext.Provider>
      {failure && <Callout tone="bad">{failure.text}</Callout>}
      <div class="form-actions">
        {onClose && <Button onClick={cancel}>Cancel</Button>}
        <Button type="submit" kind={kind} busy={busy}>
          {props.submitLabel}
        </Button>
      </div>
    </form>
  );
}

function hasField(form: HTMLFormElement | null, problemPath: string): boolean {
  const fields = [...(form?.querySelectorAll<HTMLElement>(`[data-path]${OWN}`) ?? [])];
  return fields.some(({ dataset: { path } }) => isAtOrBelow(problemPath, path ? [path] : []));
}

function showFirstProblem(form: HTMLFormElement | null): void {
  const marked = [...(form?.querySelectorAll<HTMLElement>(`[aria-invalid="true"]${OWN}`) ?? [])];
  for (const fold of form?.querySelectorAll('details') ?? []) {
    fold.open ||= marked.some((field) => fold.contains(field));
  }
  marked[0]?.focus();
}
