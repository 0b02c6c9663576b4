import { sentBackend, type BackendView, type SentBackend } from './backend-rules.js';
import { DestinationDocuments, type Revised } from '../destinations/destination-documents.js';
import type { BackendDocument } from '../destinations/stored-destinations.js';

export class Backends extends DestinationDocuments<BackendDocument, SentBackend, BackendView> {
  /** The answer shows its secrets. */
  async register(owner: string, input: unknown): Promise<Revised<BackendView>> {
    this.checkSize(owner, input);
    const sent = sentBackend(input);
    return this.add(owner, sent.name, sent);
  }

  /** Makes every node close the backend's connections and files and open them again. */
  async restart(owner: string, name: string): Promise<Revised<BackendView>> {
    const restarted = await this.editor.commit(owner, (draft) => {
      const before = this.find(owner, name);
      return draft.put({ ...before.value, restarts: before.value.restarts + 1 }, before);
    });
    if (restarted.value.document.enabled) await this.editor.context.control.prepared(restarted.id);
    return this.show(restarted);
  }
}
