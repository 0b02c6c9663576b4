import type { DocumentChange, Documents } from '../ports/documents.js';
import type { Channel } from './channel.js';

export function createDocuments(channel: Channel): Documents {
  return {
    /** The only reader is behind only at its start, so deletions need no record. */
    changesSince: (known) =>
      channel.inSteps(async (step) => {
        let revision = known;
        let documents: DocumentChange[] = [];
        let start: number | undefined;
        for (;;) {
          const page = await step('documents.page', revision, start);
          if (page.revision === revision) documents.push(...page.items);
          else documents = page.items;
          ({ revision, next: start } = page);
          if (start === undefined) return { revision, complete: revision !== known, documents };
        }
      }),
    commit: (revision, writes) => channel.ask('documents.commit', revision, writes),
    // There is no other node to hear from.
    onChange: () => () => undefined,
  };
}
