import { Readable, pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { DomainError, errorCode, errorMessage, isRecord, validator } from '#core';
import schema from '#schemas/backup-record.json' with { type: 'json' };
import type { StoreRecord } from '../ports/transfer.js';
import { FORMAT, Tally, VERSION, type BackupCounts } from './file.js';

const GZIP_FIRST_BYTE = 0x1f;
const CHUNK_BYTES = 256 * 1024;
/** Far above any record. It keeps a file of another kind from filling the memory. */
const MAX_LINE_LENGTH = 256 * 1024 * 1024;

const VALIDATORS = new Map<unknown, (input: unknown) => StoreRecord>(
  Object.entries(schema.definitions).map(([type, shape]) => [type, validator<StoreRecord>(shape)]),
);

/** The message goes on from the file's name. */
export class UnusableBackup extends DomainError {}

const notABackup = (): Error => new UnusableBackup('is not a file that "edr backup" wrote');
const cutShort = (): Error =>
  new UnusableBackup('is cut short; copy it again, or make a new backup');
const damaged = (how: string): Error =>
  new UnusableBackup(`is damaged (${how}); copy it again, or make a new backup`);

/** Reads one backup file, packed or unpacked. It is whole only if `records` ends with no error. */
export class BackupReader {
  private readonly tally = new Tally();
  private lineNumber = 0;
  private expects: 'header' | 'record' | 'nothing' = 'header';

  constructor(private readonly bytes: AsyncIterable<Uint8Array>) {}

  get counts(): BackupCounts {
    return this.tally.counts;
  }

  async *records(): AsyncGenerator<StoreRecord[]> {
    const decoder = new TextDecoder();
    let rest = '';
    try {
      for await (const chunk of unpacked(this.bytes)) {
        const lines = decoder.decode(chunk, { stream: true }).split('\n');
        lines[0] = rest + (lines[0] ?? '');
        rest = lines.pop() ?? '';
        if (rest.length > MAX_LINE_LENGTH) throw notABackup();
        const records = lines.flatMap((line) => this.read(line));
        if (records.length > 0) yield records;
      }
    } catch (error) {
      if (errorCode(error) === 'Z_BUF_ERROR') throw cutShort();
      throw errorCode(error)?.startsWith('Z_') ? damaged(errorMessage(error)) : error;
    }
    if (this.expects !== 'record' || parse(rest)) this.read(rest);
    if (this.expects === 'header') throw notABackup();
    if (this.expects === 'record') throw cutShort();
  }

  private read(rawLine: string): StoreRecord[] {
    this.lineNumber++;
    const line = rawLine.trim();
    if (line === '') return [];
    if (this.expects === 'nothing') throw damaged(`line ${this.lineNumber} comes after its end`);
    const value = parse(line);
    if (this.expects === 'record' && value?.type === 'end') {
      if (line !== this.tally.trailer()) throw damaged('its checksum does not match');
      this.expects = 'nothing';
      return [];
    }
    this.tally.addText(`${line}\n`);
    if (this.expects === 'record') return [this.recordOf(value)];
    checkHeader(value);
    this.expects = 'record';
    return [];
  }

  private recordOf(value: Record<string, unknown> | undefined): StoreRecord {
    const validate = VALIDATORS.get(value?.type);
    if (!validate) throw damaged(`line ${this.lineNumber} is not a record`);
    try {
      const record = validate(value);
      this.tally.addRecord(record);
      return record;
    } catch (error) {
      throw damaged(`line ${this.lineNumber}: ${errorMessage(error)}`);
    }
  }
}

function parse(line: string): Record<string, unknown> | undefined {
  try {
    const value: unknown = JSON.parse(line);
    return isRecord(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

function checkHeader(header: Record<string, unknown> | undefined): void {
  if (header?.format !== FORMAT || typeof header.version !== 'number') throw notABackup();
  if (header.version > VERSION) {
    throw new UnusableBackup(
      `has format ${header.version}, and this version reads up to ${VERSION}; upgrade edr-relay`,
    );
  }
}

async function* unpacked(bytes: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const source = bytes[Symbol.asyncIterator]();
  try {
    const first = await source.next();
    if (first.done) return;
    const whole = (async function* () {
      yield first.value;
      yield* { [Symbol.asyncIterator]: () => source };
    })();
    if (first.value[0] !== GZIP_FIRST_BYTE) return yield* whole;
    const packed = Readable.from(whole, { objectMode: false });
    yield* pipeline(packed, createGunzip({ chunkSize: CHUNK_BYTES }), () => undefined);
  } finally {
    await source.return?.();
  }
}
