import { errorMessage, type EdrEvent } from '#core';
import type { Formatter } from '#formatters';
import { ABANDONED, DELIVERED, failed, failedWith, formatOrReject } from '../outcomes.js';
import type { Deadline, Outcome, Sink } from '../sink.js';
import { LineFile } from './line-file.js';
import type { Location } from './location.js';
import type { Rotation } from './rotation.js';
import { pathTurns, Turns } from './turns.js';

export class FileSink implements Sink {
  private readonly turns = new Turns();
  private file?: LineFile;
  private isClosed = false;

  constructor(
    private readonly location: Location,
    private readonly formatter: Formatter,
    private readonly rotation?: Rotation,
    private readonly mode?: number,
  ) {}

  async send(events: readonly EdrEvent[], deadline: Deadline): Promise<Outcome[]> {
    const records = events.map((event) => formatOrReject(this.formatter, event));
    let isAbandoned = false;
    deadline.onExpiry(() => (isAbandoned = true));

    const lines = records.filter((record) => typeof record === 'string');
    let written = 0;
    const outcome = await this.withFile(async (opened) => {
      let file = opened;
      while (written < lines.length) {
        if (isAbandoned) return failed(ABANDONED);
        if (!this.rotation) {
          await file.append(lines);
          break;
        }
        const taken = await this.rotation.fill(file, lines.slice(written));
        written += taken;
        if (taken === 0) file = await this.rotate(file, this.rotation);
      }
      return DELIVERED;
    }).catch((error) => failedWith(error));

    // Lines that were synced before a rotation failed are not written again.
    let line = 0;
    return records.map((record) => {
      if (typeof record !== 'string') return record;
      return line++ < written ? DELIVERED : outcome;
    });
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
        const held = this.file;
        const done =
          held &&
          (await pathTurns.take(held.path, async () =>
            (await held.isAt(path)) ? { result: await work(held) } : undefined,
          ));
        if (done) return done.result;

        await this.letGo();
        const real = this.location.check();
        return await pathTurns.take(real, async () => work(await this.open(real)));
      } catch (error) {
        // On a full disk, deleting the file frees nothing while it is held open.
        await this.letGo();
        throw new Error(`cannot write to ${path}: ${errorMessage(error)}`, { cause: error });
      }
    });
  }

  private async open(real: string, inheritedMode?: number): Promise<LineFile> {
    const { mode } = this;
    this.file = await LineFile.open(real, mode ?? inheritedMode);
    if (mode !== undefined) {
      await this.file.setMode(mode);
      if (inheritedMode === undefined) await this.rotation?.setModeOfOldFiles(real, mode);
    } else if (inheritedMode !== undefined) {
      // Not every file system has modes, and nobody asked for this one.
      await this.file.setMode(inheritedMode).catch(() => undefined);
    }
    this.rotation?.packInBackground(real);
    return this.file;
  }

  private async rotate(file: LineFile, rotation: Rotation): Promise<LineFile> {
    if (this.location.check() !== file.path) throw new Error('a link in its path has changed');
    const { mode } = await file.state();
    await this.letGo();
    await rotation.rotate(file.path);
    return this.open(file.path, mode);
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
