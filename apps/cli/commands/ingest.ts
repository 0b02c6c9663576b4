import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { TextDecoder } from 'node:util';
import { setFlagsFromString } from 'node:v8';
import { InvalidArgumentError, type Command } from 'commander';
import { errorCode, readSeverity, readVerbosity, SEVERITIES, VERBOSITIES } from '#core';
import { eventAccountId } from '../accounts.js';
import { oneOf, sourceName } from '../arguments.js';
import { addApiCommand, clientOf, show } from '../command.js';
import { unreadable } from '../failure.js';
import { eventOf, type EventOptions } from '../ingest/event.js';
import { OptionUsage } from '../ingest/option-usage.js';
import { Progress } from '../ingest/progress.js';
import { FORMATS, recordsOf, type Format } from '../ingest/records.js';
import { textOf } from '../ingest/text.js';
import { DATE_ORDERS } from '../ingest/time.js';
import { Upload } from '../ingest/upload.js';
import { count } from '../output.js';

interface Flags extends EventOptions {
  format?: Format;
  encoding?: string;
}

function encodingName(label: string): string {
  try {
    return new TextDecoder(label).encoding;
  } catch {
    throw new InvalidArgumentError('Give an encoding such as windows-1252, latin2 or shift_jis.');
  }
}

function among<T extends string>(allowed: readonly T[]): (text: string) => T {
  return oneOf((text) => allowed.find((name) => name === text.toLowerCase()), allowed);
}

function summary({ accepted, duplicates, unrouted }: Upload['totals']): string {
  const remarks = [
    unrouted > 0 && `${unrouted} matched no destination.`,
    duplicates > 0 && `Skipped ${count(duplicates, 'duplicate')}.`,
  ];
  return [`Accepted ${count(accepted, 'event')}.`, ...remarks.filter(Boolean)].join(' ');
}

async function ingest(path: string, flags: Flags, command: Command): Promise<void> {
  // Left alone, V8 lets the heap grow to several times what is live as a long run goes on.
  setFlagsFromString('--heap-growing-percent=50');
  const fail = (error: unknown): never => {
    throw unreadable(sourceName(path), error);
  };
  const size = path === '-' ? 0 : (await stat(path).catch(fail)).size;
  const upload = new Upload(clientOf(command), (problem) => progress.note(problem));
  const { totals } = upload;
  await upload.checkServer();
  const account = flags.account && (await eventAccountId(command, flags.account));
  const options = { ...flags, account };

  let read = 0;
  async function* bytes(): AsyncGenerator<Buffer> {
    const input: AsyncIterable<Buffer> = path === '-' ? process.stdin : createReadStream(path);
    for await (const chunk of input) {
      read += chunk.length;
      yield chunk;
    }
  }
  const text = textOf(bytes(), flags.encoding);
  const { format, batches } = await recordsOf(text, flags.format).catch(fail);
  const progress = new Progress(() => {
    const share = size > 0 ? ` (${Math.floor((100 * read) / size)}%)` : '';
    return `${(read / 1e6).toFixed(1)} MB${share}, ${totals.accepted} accepted, ${totals.refused} refused`;
  });
  const usage = new OptionUsage(options, (warning) => progress.note(`warning: ${warning}`));
  try {
    await upload.send(batches, (record) => eventOf(record, format, options, usage));
  } catch (error) {
    if (errorCode(error)) fail(error);
    throw error;
  } finally {
    progress.end();
    usage.report();
    show(command, totals, summary(totals));
  }
  if (totals.refused > 0) throw new Error(`refused ${count(totals.refused, 'record')}`);
}

export function addIngest(program: Command): void {
  addApiCommand(program, 'ingest', 'publish the records of a file of any size', [
    'edr ingest events.ndjson',
    'edr ingest --wrap --app shop shop.log.gz',
  ])
    .argument('<file>', 'NDJSON, a JSON list or logfmt, plain or gzipped; - for standard input')
    .option('--format <format>', `${FORMATS.join(', ')} (default: by content)`, among(FORMATS))
    .option('--encoding <name>', 'a legacy encoding, such as windows-1252', encodingName)
    .option('--wrap', 'make each record a body, and take level and time from its usual keys')
    .option('--level-key <key>', 'the key, or dotted path, of the level in a wrapped record')
    .option('--time-key <key>', 'the key, or dotted path, of the time in a wrapped record')
    .option('--date-order <order>', 'dmy or mdy, for a date such as 01/02/2024', among(DATE_ORDERS))
    .optionsGroup('For records that have none:')
    .option('--app <name>', 'the app that the events come from')
    .option('--type <type>', 'the event type, such as invoice.paid')
    .option('--severity <level>', SEVERITIES.join(', '), oneOf(readSeverity, SEVERITIES))
    .option('--verbosity <level>', VERBOSITIES.join(', '), oneOf(readVerbosity, VERBOSITIES))
    .option(
      '--account <account>',
      'the id or name of the account they are about (default: your own)',
    )
    .action(ingest);
}
