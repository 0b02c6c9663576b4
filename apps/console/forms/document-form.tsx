import type { ComponentChildren, VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { JsonObject, JsonText, Revised } from '#client';
import { Form, bodyOf } from './form.js';

interface Props {
  read: Revised<JsonObject>;
  save: (body: JsonText, options: { revision?: string }) => Promise<{ revision?: string }>;
  problemPrefix?: string;
  children: ComponentChildren;
}

/** Edits a document in place, and never saves over a change that its user has not seen. */
export function DocumentForm({ read, save, ...form }: Props): VNode {
  const [revision, setRevision] = useState(read.revision);
  async function submit(value: JsonObject): Promise<string> {
    setRevision((await save(bodyOf(value), { revision })).revision);
    return 'Saved.';
  }
  return <Form {...form} guardsChanges initial={read.data} submitLabel="Save" onSubmit={submit} />;
}
