import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { indentJson, memberText, type JsonObject, type JsonText } from '#client';
import schema from '#schemas/event-type.json';
import { useWorkspace } from '../../app/session.js';
import { JsonField, TextField } from '../../forms/controls.js';
import { Fold } from '../../forms/field.js';
import { Form } from '../../forms/form.js';
import { textOf } from '../../lib/json.js';
import { useQuery } from '../../lib/use-query.js';
import { Loaded } from '../../ui/states.js';

const { properties } = schema;

export function NewType({ close }: { close: () => void }): VNode {
  const { catalog } = useWorkspace().client;
  const create = (draft: JsonObject): Promise<string> =>
    catalog.create(requestOf(draft)).then(() => 'The event type was added.');
  return (
    <Form submitLabel="Add" onSubmit={create} onClose={close}>
      <TextField
        path={['id']}
        label="Event type"
        required
        placeholder="invoice.paid"
        help="It cannot be changed later."
      />
      <Fields />
    </Form>
  );
}

export function EditType({ id, close }: { id: string; close: () => void }): VNode {
  const { catalog } = useWorkspace().client;
  const query = useQuery(() => catalog.getRevised(id), []);
  return (
    <Loaded query={query}>
      {({ data, text, revision }) => (
        <EditForm
          id={id}
          initial={{ ...data, sample: sampleIn(text) }}
          revision={revision}
          close={close}
        />
      )}
    </Loaded>
  );
}

function EditForm(props: {
  id: string;
  initial: object;
  revision?: string;
  close: () => void;
}): VNode {
  const { catalog } = useWorkspace().client;
  // That of the first reading, which the draft was made from.
  const [revision] = useState(props.revision);
  const save = (draft: JsonObject): Promise<string> =>
    catalog
      .replace(props.id, requestOf(draft), { revision })
      .then(() => 'The event type was saved.');
  return (
    <Form initial={props.initial} submitLabel="Save" onSubmit={save} onClose={props.close}>
      <Fields />
    </Form>
  );
}

function Fields(): VNode {
  return (
    <>
      <TextField path={['name']} label="Title" placeholder="The same as the type" />
      <TextField
        path={['description']}
        label="Description"
        type="lines"
        help={properties.description.description}
      />
      <JsonField
        path={['sample']}
        label="Sample"
        asText
        placeholder='{"total": 12.5}'
        help={properties.sample.description}
      />
      <JsonField
        path={['schema']}
        label="Schema"
        placeholder='{"required": ["total"]}'
        help={properties.schema.description}
      />
      <Fold title="Modifiers">
        <JsonField path={['modifiers']} label="Keys" help={properties.modifiers.description} />
      </Fold>
    </>
  );
}

function sampleIn(type: JsonText): JsonText | undefined {
  const sample = memberText(type, 'sample');
  return sample === 'null' ? undefined : indentJson(sample).join('\n');
}

/** The sample stays text all the way, so that it keeps every digit. */
function requestOf(draft: JsonObject): JsonText {
  const members = Object.entries(draft)
    .filter(([, value]) => value !== undefined)
    .map(([key, value]) => `"${key}":${key === 'sample' ? textOf(value) : JSON.stringify(value)}`);
  return `{"data":{${members.join(',')}}}`;
}
