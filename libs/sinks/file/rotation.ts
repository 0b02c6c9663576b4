import { errorMessage } from '#core';
import schema from '#schemas/sinks/file.json' with { type: 'json' };
import type { SinkEnvironment } from '../sink.js';
import { localZone, nextDate, parseDateRule, type DateRule } from './date-rule.js';
import type { LineFile } from './line-file.js';
import { setModeOfOldFiles, shiftOldFiles } from './old-files.js';
import { packOldFiles } from './packing.js';

export interface RotateOptions {
  size?: number;
  date?: string;
  count?: number;
  compress?: boolean;
}

/** When a file has had its last line, and what becomes of it. */
export class Rotation {
  private readonly rule?: DateRule;
  private readonly count: number;

  constructor(
    private readonly options: RotateOptions,
    private readonly environment: Pick<SinkEnvironment, 'clock' | 'logger'>,
  ) {
    this.rule = options.date === undefined ? undefined : parseDateRule(options.date);
    this.count = options.count ?? schema.properties.rotate.properties.count.default;
  }

  /** Appends the first lines, as many as belong in `file`. None means that it must be rotated. */
  async fill(file: LineFile, lines: readonly string[]): Promise<number> {
    const now = this.environment.clock.now();
    const { size, writtenAt } = await file.state();
    if (size > 0 && this.rule && nextDate(this.rule, writtenAt, localZone) <= now) return 0;

    const room = this.options.size === undefined ? Infinity : this.options.size - size;
    // A record that is larger than the limit gets a file to itself.
    const taken = Math.max(countFitting(lines, room), size === 0 ? 1 : 0);
    if (taken > 0) await file.append(lines.slice(0, taken));
    if (taken > 0 && this.rule) await file.stamp(now);
    return taken;
  }

  rotate(path: string): Promise<void> {
    return shiftOldFiles(path, this.count);
  }

  /** An old file that belongs to someone else must not stop deliveries. */
  setModeOfOldFiles(path: string, mode: number): Promise<void> {
    return setModeOfOldFiles(path, mode).catch((error) => {
      const fields = { path, reason: errorMessage(error) };
      this.environment.logger.warn(fields, 'could not set the mode of the rotated files');
    });
  }

  /** Starts on whatever is not compressed yet, which takes in what a crash left. */
  packInBackground(path: string): void {
    if (!this.options.compress) return;
    packOldFiles(path, this.count).catch((error) => {
      this.environment.logger.warn(
        { path, reason: errorMessage(error) },
        'an old file stays uncompressed until the next rotation',
      );
    });
  }
}

function countFitting(lines: readonly string[], room: number): number {
  if (room === Infinity) return lines.length;
  let bytes = 0;
  const firstOver = lines.findIndex((line) => (bytes += Buffer.byteLength(line) + 1) > room);
  return firstOver === -1 ? lines.length : firstOver;
}
