import { createHash } from 'node:crypto';
import { Readable, pipeline } from 'node:stream';
import { createGzip } from 'node:zlib';
import type { StoreRecord, StoreRecords } from '../ports/transfer.js';

export const FORMAT = 'edr-backup';
export const VERSION = 1;

/** Higher levels cost several times the CPU, which a live server has better uses for. */
const GZIP_LEVEL = 1;

export interface BackupOrigin {
  createdAt: number;
  store: string;
  relayVersion: string;
}

export interface BackupCounts {
  records: number;
  documents: number;
  events: number;
  pending: number;
  dead: number;
}

/** What the last line says of those before it. */
export class Tally {
  readonly counts: BackupCounts = { records: 0, documents: 0, events: 0, pending: 0, dead: 0 };
  private readonly hash = createHash('sha256');

  addText(text: string): string {
    this.hash.update(text);
    return text;
  }

  addRecord(record: StoreRecord): void {
    this.counts.records++;
    if (record.type === 'document') this.counts.documents++;
    if (record.type === 'event') this.counts.events++;
    if (record.type === 'delivery' && !record.isLate)
      this.counts[record.diedAt === undefined ? 'pending' : 'dead']++;
  }

  trailer(): string {
    return JSON.stringify({ type: 'end', ...this.counts, sha256: this.hash.digest('hex') });
  }
}

/** The bytes of a backup file. If reading the store fails, so does the stream, with no trailer. */
export function writeBackup(records: StoreRecords, origin: BackupOrigin): Readable {
  const text = Readable.from(linesOf(records, origin), { objectMode: false });
  // The last stream carries any error to its reader.
  return pipeline(text, createGzip({ level: GZIP_LEVEL }), () => undefined);
}

async function* linesOf(records: StoreRecords, origin: BackupOrigin): AsyncGenerator<string> {
  const tally = new Tally();
  // Held back until the store has answered, so that its refusal comes before the first byte.
  let text = `${JSON.stringify({ format: FORMAT, version: VERSION, ...origin })}\n`;
  for await (const batch of records) {
    for (const record of batch) {
      tally.addRecord(record);
      text += `${JSON.stringify(record)}\n`;
    }
    if (text !== '') yield tally.addText(text);
    text = '';
  }
  yield `${tally.addText(text)}${tally.trailer()}\n`;
}
