import type { Writable } from 'node:stream';
import { errorMessage, type EdrEvent } from '#core';
import type { Formatter } from '#formatters';
import { ABANDONED, DELIVERED, failed, formatOrReject } from '../outcomes.js';
import type { Deadline, Outcome, Sink } from '../sink.js';

// The write's callback has the error. With no listener, a closed pipe would end the process.
const ignore = (): void => undefined;

export class ConsoleSink implements Sink {
  private isClosed = false;
  private writing: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly stream: Writable,
    private readonly formatter: Formatter,
  ) {
    stream.off('error', ignore).on('error', ignore);
  }

  async send(events: readonly EdrEvent[], deadline: Deadline): Promise<Outcome[]> {
    const records = events.map((event) => formatOrReject(this.formatter, event));
    let isAbandoned = false;
    deadline.onExpiry(() => (isAbandoned = true));
    // One write at a time, so that retries do not pile up in a pipe that nobody reads.
    const writing = this.writing.then(() =>
      isAbandoned
        ? failed(ABANDONED)
        : this.write(records.filter((record) => typeof record === 'string')),
    );
    this.writing = writing;
    const outcome = await writing;
    return records.map((record) => (typeof record === 'string' ? outcome : record));
  }

  close(): Promise<void> {
    this.isClosed = true;
    return Promise.resolve();
  }

  private async write(lines: string[]): Promise<Outcome> {
    if (this.isClosed) return failed('the backend is closed');
    try {
      const text = lines.map((line) => `${line}\n`).join('');
      await new Promise<void>((resolve, reject) => {
        this.stream.write(text, (error) => (error ? reject(error) : resolve()));
      });
      return DELIVERED;
    } catch (error) {
      return failed(`cannot write to the console: ${errorMessage(error)}`);
    }
  }
}
