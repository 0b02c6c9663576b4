import { Eye, EyeOff, RefreshCw } from 'lucide-preact';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Destination, JsonObject, SigningSecret } from '#client';
import { ChoiceField } from '../../forms/controls.js';
import { Form } from '../../forms/form.js';
import { ActionButton } from '../../ui/button.js';
import { Code } from '../../ui/code.js';
import { DialogButton } from '../../ui/dialog.js';
import { Card } from '../../ui/layout.js';

const HOUR_MS = 3_600_000;
const OVERLAPS = [
  [7 * 24 * HOUR_MS, 'For a week'],
  [24 * HOUR_MS, 'For 24 hours'],
  [HOUR_MS, 'For an hour'],
  [0, 'No longer: it has leaked'],
] as const;

export function Secret({ destination }: { destination: Destination }): VNode {
  const [shown, setShown] = useState<SigningSecret>();
  const toggle = async (): Promise<void> =>
    setShown(shown ? undefined : await destination.secret());
  async function rotate({ overlap_ms }: JsonObject): Promise<string> {
    setShown(await destination.rotateSecret({ overlap_ms: Number(overlap_ms) }));
    return 'The secret was rotated. Give the receiver the new one.';
  }
  const rotation = (close: () => void): VNode => (
    <Form
      initial={{ overlap_ms: 24 * HOUR_MS }}
      submitLabel="Rotate"
      onSubmit={rotate}
      onClose={close}
    >
      <ChoiceField
        path={['overlap_ms']}
        label="Keep signing with the old secret"
        help="Until then requests carry both signatures, so the receiver can switch at any moment."
        choices={[...OVERLAPS]}
      />
    </Form>
  );
  return (
    <Card
      title="Signing secret"
      about="The receiver verifies requests with it, using any Standard Webhooks library."
      actions={
        <>
          <ActionButton icon={shown ? EyeOff : Eye} action={toggle}>
            {shown ? 'Hide' : 'Reveal'}
          </ActionButton>
          <DialogButton icon={RefreshCw} title="Rotate the secret" content={rotation}>
            Rotate
          </DialogButton>
        </>
      }
    >
      {shown && (
        <Code
          label={shown.public_key ? 'Public key' : 'Secret'}
          text={shown.secret ?? shown.public_key ?? ''}
        />
      )}
    </Card>
  );
}
