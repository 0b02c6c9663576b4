import { Upload } from 'lucide-preact';
import type { VNode } from 'preact';
import type { EventInput, JsonObject } from '#client';
import { useWorkspace } from '../../app/session.js';
import { ChoiceField, JsonField, TextField } from '../../forms/controls.js';
import { Form } from '../../forms/form.js';
import { counted } from '../../lib/format.js';
import { textOf } from '../../lib/json.js';
import type { Look } from '../../ui/button.js';
import { DialogButton } from '../../ui/dialog.js';
import { SEVERITIES, VERBOSITIES } from './levels.js';

export function EventFields(): VNode {
  return (
    <div class="fields">
      <TextField path={['event_type']} label="Event type" />
      <TextField path={['app_name']} label="App" />
      <ChoiceField
        path={['severity']}
        label="Severity"
        choices={SEVERITIES.map((it) => [it, it])}
      />
      <ChoiceField
        path={['verbosity']}
        label="Verbosity"
        choices={VERBOSITIES.map((it) => [it, it])}
      />
      <JsonField path={['body']} label="Body" asText />
    </div>
  );
}

export function eventOf(draft: JsonObject): EventInput {
  return { ...draft, body: textOf(draft.body) || '{}' };
}

export function PublishButton(props: Look & { accountId: string; sample: JsonObject }): VNode {
  const { accountId, sample, ...look } = props;
  const { client } = useWorkspace();
  async function publish(draft: JsonObject): Promise<string> {
    const { deliveries } = await client.events.send(eventOf(draft), { accountId });
    return `Published. ${deliveries === 0 ? 'No destination' : counted(deliveries, 'destination')} matched.`;
  }
  const form = (close: () => void): VNode => (
    <Form initial={sample} submitLabel="Publish" onSubmit={publish} onClose={close}>
      <EventFields />
    </Form>
  );
  return (
    <DialogButton {...look} icon={Upload} title="Publish an event" content={form}>
      Publish an event
    </DialogButton>
  );
}
