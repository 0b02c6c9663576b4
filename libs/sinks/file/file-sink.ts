import { errorMessage, type EdrEvent } from '#core';
import type { Formatter } from '#formatters';
import { ABANDONED, DELIVERED, failed, formatOrReject } from '../outcomes.js';
import type { Deadline, Outcome, Sink } from '../sink.js';
import { LineFile } from './line-file.js';
import type { Location } from './location.js';
import { Turns } from './turns.js';

export class FileSink implements Sink {
  private readonly turns = new Turns();
  private file?: LineFile;
  private isClosed = false;

  constructor(
    private readonly location: Location,
    private readonly formatter: Formatter,
  ) {}

  async send(events: readonly EdrEvent[], deadline: Deadline): Promise<Outcome[]> {
    const records = events.map((event) => formatOrReject(this.formatter, event));
    let isAbandoned = false;
    deadline.onExpiry(() => (isAbandoned = true));

    const outcome = await this.withFile(async (file) => {
      if (isAbandoned) return failed(ABANDONED);
      await file.append(records.filter((record) => typeof record === 'string'));
      return DELIVERED;
    }).catch((error) => failed(errorMessage(error)));
    return records.map((record) => (typeof record === 'string' ? outcome : record));
  }

  prepare(): Promise<void> {
    return this.withFile(() => Promise.resolve());
  }

  reopen(): void {
    void this.inTurn(() => this.letGo());
  }

  close(): Promise<void> {
    this.isClosed = true;
    return this.inTurn(() => this.letGo());
  }

  /** Runs `work` on the file that is at the path now. */
  private withFile<T>(work: (file: LineFile) => Promise<T>): Promise<T> {
    const { path } = this.location;
    return this.inTurn(async () => {
      try {
        if (this.isClosed) throw new Error('the backend is closed');
        if (this.file && !(await this.file.isAt(path))) await this.letGo();
        this.file ??= await LineFile.open(this.location.check());
        return await work(this.file);
      } catch (error) {
        // On a full disk, deleting the file frees nothing while it is held open.
        await this.letGo();
        throw new Error(`cannot write to ${path}: ${errorMessage(error)}`, { cause: error });
      }
    });
  }

  private inTurn<T>(work: () => Promise<T>): Promise<T> {
    return this.turns.take(this.location.path, work);
  }

  private async letGo(): Promise<void> {
    const { file } = this;
    this.file = undefined;
    // All that counts as delivered is synced, so an error here loses nothing.
    await file?.close().catch(() => undefined);
  }
}
