import { FlaskConical } from 'lucide-preact';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Attempt, Destination, JsonObject } from '#client';
import { JsonField, TextField } from '../../forms/controls.js';
import { Form } from '../../forms/form.js';
import { textOf } from '../../lib/json.js';
import { DialogButton } from '../../ui/dialog.js';
import { Callout } from '../../ui/states.js';
import { AttemptDetail } from './attempts.js';

export function SendTestButton({ destination }: { destination: Destination }): VNode {
  return (
    <DialogButton
      icon={FlaskConical}
      title="Send a test"
      content={() => <SendTest destination={destination} />}
    >
      Send a test
    </DialogButton>
  );
}

function SendTest({ destination }: { destination: Destination }): VNode {
  const [attempt, setAttempt] = useState<Attempt>();
  async function send({ event_type, body }: JsonObject): Promise<void> {
    setAttempt(undefined);
    setAttempt(
      await destination.test({
        event_type: textOf(event_type) || undefined,
        body: textOf(body) || undefined,
      }),
    );
  }
  return (
    <Form submitLabel="Send" onSubmit={send}>
      <p class="muted">
        One event goes out at once. It is not retried, and does not count against the destination.
      </p>
      <TextField
        path={['event_type']}
        label="Event type"
        placeholder="The first type that it takes"
      />
      <JsonField path={['body']} label="Body" asText placeholder="A sample of that type" />
      <div role="status" class="stack">
        {attempt && (
          <>
            {attempt.result === 'success' ? (
              <Callout tone="good">The test was delivered.</Callout>
            ) : (
              <Callout tone="warn">The test failed.</Callout>
            )}
            <AttemptDetail attempt={{ ...attempt, try: 0 }} />
          </>
        )}
      </div>
    </Form>
  );
}
