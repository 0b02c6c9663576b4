/** The operator's backends as the one list that `system_config/edr` shows. */
import { InvalidData, ROOT_PATH, within } from '#core';
import { sentBackend, type BackendView, type SentBackend } from './backend-rules.js';
import type { DestinationDraft } from '../destinations/destination-draft.js';
import type { DestinationEditor } from '../destinations/destination-editor.js';
import type { BackendDocument } from '../destinations/stored-destinations.js';

export type BackendDraft = DestinationDraft<BackendDocument, SentBackend>;
export type BackendEditor = DestinationEditor<BackendDocument, SentBackend, BackendView>;

/** Makes the owner's backends exactly those of `list`, in its order. */
export function replaceAll(draft: BackendDraft, list: unknown): void {
  const { index, owner } = draft;
  let position = 0;
  const names = forEachBackend(list, (sent) => {
    // One that is already in order keeps its position, and so its revision.
    const current = index.find(owner, sent.name)?.value.position ?? 0;
    position = Math.max(current, position + 1);
    draft.save(sent.name, sent, 'replace', position);
  });
  for (const record of index.list(owner)) {
    if (!names.has(record.value.name)) draft.remove(record);
  }
}

/** Saves the backends of `list` and leaves the others. */
export function mergeByName(draft: BackendDraft, list: unknown): void {
  forEachBackend(list, (sent) => draft.save(sent.name, sent, 'apply'));
}

/** Answers with their names. */
function forEachBackend(list: unknown, save: (sent: SentBackend) => void): Set<string> {
  if (!Array.isArray(list)) throw InvalidData.at(ROOT_PATH, 'type', 'must be a list of backends');
  const names = new Set<string>();
  list.forEach((item, index) =>
    within(String(index), () => {
      const sent = sentBackend(item);
      if (names.has(sent.name)) {
        throw InvalidData.at('name', 'unique', `must be unique, but ${sent.name} is listed twice`);
      }
      names.add(sent.name);
      save(sent);
    }),
  );
  return names;
}
