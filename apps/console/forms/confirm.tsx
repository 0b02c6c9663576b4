import type { VNode } from 'preact';
import type { Action, Look } from '../ui/button.js';
import { DialogButton } from '../ui/dialog.js';
import { Form } from './form.js';

interface ConfirmProps extends Look {
  question: string;
  consequence: string;
  /** The verb on the button that goes ahead. */
  answer: string;
  action: Action;
}

/** A button for what cannot be undone. */
export function ConfirmButton({
  question,
  consequence,
  answer,
  action,
  ...look
}: ConfirmProps): VNode {
  return (
    <DialogButton
      {...look}
      title={question}
      content={(close) => (
        <Form kind="danger" submitLabel={answer} onSubmit={action} onClose={close}>
          <p>{consequence}</p>
        </Form>
      )}
    />
  );
}
