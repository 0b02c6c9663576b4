import { Option, type Command } from 'commander';
import type { Attempt, DeadLetter, Destination, ReplaySelection, SigningSecret } from '#client';
import { duration, jsonArgument, moment, wholeNumber } from '../arguments.js';
import { show, wantsJson } from '../command.js';
import { UsageError } from '../failure.js';
import { indentJson, itemTexts } from '#client';
import { count, note, print, table } from '../output.js';
import { destinationOf, onTarget, type FindTarget } from './lifecycle.js';

interface ListFlags {
  limit: number;
  result?: Attempt['result'];
}

interface ReplayFlags {
  since?: Date;
  until?: Date;
  event?: string[];
}

const MAX_PAGE = 200;

const limitOption = (): Option =>
  new Option('--limit <count>', 'how many to show').default(20).argParser(wholeNumber(1, 100_000));

function noteMore(limit: number): void {
  note(`These are the newest ${limit}. Raise --limit to see more.`);
}

async function attempts(destination: Destination, command: Command): Promise<void> {
  const { limit, result } = command.opts<ListFlags>();
  const pageSize = Math.min(limit + 1, MAX_PAGE);
  const found = await destination.attempts({ result, pageSize }).toArray(limit + 1);
  const shown = found.slice(0, limit);
  const lines = table(
    shown,
    {
      TIME: (attempt) => attempt.time,
      EVENT: (attempt) => attempt.event_id,
      TRY: (attempt) => attempt.try,
      RESULT: (attempt) => attempt.result,
      STATUS: (attempt) => attempt.resp_status_code,
      MS: (attempt) => attempt.duration_ms,
      REASON: (attempt) => attempt.reason,
    },
    'No attempts.',
  );
  show(command, shown, lines);
  if (found.length > limit) noteMore(limit);
}

async function deadLetters(destination: Destination, command: Command): Promise<void> {
  const { limit } = command.opts<ListFlags>();
  const letters: DeadLetter[] = [];
  // JSON is printed from the server's text, in which the bodies have all their digits.
  const texts: string[] = [];
  const pageSize = Math.min(limit + 1, MAX_PAGE);
  for await (const page of destination.deadLetters({ pageSize }).pages()) {
    texts.push(...itemTexts(page.text));
    if (letters.push(...page.items) > limit) break;
  }
  const lines = wantsJson(command)
    ? indentJson(`[${texts.slice(0, limit).join(',')}]`)
    : table(
        letters.slice(0, limit),
        {
          ID: (letter) => letter.id,
          DIED: (letter) => letter.died_at,
          EVENT: (letter) => letter.event.id,
          APP: (letter) => letter.event.app_name,
          TYPE: (letter) => letter.event.event_type,
          'LAST ERROR': (letter) => letter.last_error,
        },
        'No dead letters.',
      );
  print(lines);
  if (letters.length > limit) noteMore(limit);
}

/** Nothing, when the command is about dead letters. */
function storedEvents(ids: string[], flags: ReplayFlags): ReplaySelection | undefined {
  const { since, until, event } = flags;
  if ([ids.length > 0, since ?? until, event].filter(Boolean).length > 1) {
    throw new UsageError('give only one of: ids of dead letters, --since and --until, or --event');
  }
  if (until && !since) throw new UsageError('--until needs --since');
  return event ? { event_ids: event } : since && { since, until };
}

async function replay(destination: Destination, command: Command): Promise<void> {
  const ids = command.args.slice(1);
  const selection = storedEvents(ids, command.opts<ReplayFlags>());
  const result = await (selection
    ? destination.replay(selection)
    : destination.replayDeadLetters(ids.length > 0 ? ids : undefined));
  const noun = selection ? 'event' : 'dead letter';
  show(command, result, `Queued ${count(result.replayed, noun)} again.`);
  const wanted = selection && 'event_ids' in selection ? selection.event_ids : ids;
  const missing = new Set(wanted).size - result.replayed;
  const what = selection ? 'stored event that matches' : noun;
  if (missing > 0) throw new Error(`no ${what} was found for ${count(missing, 'id')}`);
}

async function test(destination: Destination, command: Command): Promise<void> {
  const flags = command.opts<{ type?: string; body?: string }>();
  const body = flags.body === undefined ? undefined : await jsonArgument('--body', flags.body);
  const attempt = await destination.test({ event_type: flags.type, body });
  const { result, duration_ms: ms, resp_status_code: status, resp_body: answer } = attempt;
  const outcome = result === 'success' ? 'Delivered a test event in' : 'Failed after';
  show(command, attempt, [
    `${outcome} ${ms} ms${status ? `, with status ${status}` : ''}.`,
    ...(answer ? [`Its answer: ${answer}`] : []),
  ]);
  if (result === 'success') return;
  throw new Error(`the test event was not delivered: ${attempt.client_error ?? attempt.reason}`);
}

async function probe(destination: Destination, command: Command): Promise<void> {
  const outcome = await destination.probe();
  const { result, error } = outcome;
  const isRecovered = result === 'recovered';
  show(command, outcome, isRecovered ? 'The probe succeeded, and the destination is enabled.' : []);
  if (result === 'failed') throw new Error(`the probe failed: ${error}`);
  if (!isRecovered)
    throw new Error('the probe has not ended yet; its attempts will show the result');
}

async function skip(destination: Destination, command: Command): Promise<void> {
  const { id, event } = await destination.skip();
  const result = { id, event_id: event.id };
  show(command, result, `Skipped the event ${event.id}, which is now the dead letter ${id}.`);
}

export const secretText = ({ secret, public_key }: SigningSecret): string =>
  secret ?? public_key ?? '';

async function secret(destination: Destination, command: Command): Promise<void> {
  const result = await destination.secret();
  show(command, result, secretText(result));
}

async function rotateSecret(destination: Destination, command: Command): Promise<void> {
  const { overlap } = command.opts<{ overlap?: number }>();
  const result = await destination.rotateSecret({ overlap_ms: overlap });
  show(command, result, secretText(result));
  note(overlap === 0 ? 'The old one no longer signs.' : 'Both sign until the overlap ends.');
}

/** The commands that every kind of destination has. `add` makes one that takes its name. */
export function addDestinationCommands(
  add: (verb: string, description: string) => Command,
  find: FindTarget,
): void {
  const act = (verb: string, description: string, action: typeof skip): Command =>
    onTarget(add(verb, description), find, (target, command) =>
      action(destinationOf(target), command),
    );
  act('test', 'send a sample event now and show the answer', test)
    .option('--type <type>', 'the event type')
    .option('--body <json>', 'the body: a JSON object, @file or -');
  act('probe', 'try it now if it is auto-disabled, and enable it if that succeeds', probe);
  act('attempts', 'show the latest delivery attempts', attempts)
    .addOption(new Option('--result <result>', 'only these').choices(['success', 'failure']))
    .addOption(limitOption());
  act('dead-letters', 'show the deliveries that were given up on', deadLetters).addOption(
    limitOption(),
  );
  act('replay', 'queue its dead letters again, or stored events by time or id', replay)
    .argument('[ids...]', 'only these dead letters')
    .option('--since <time>', 'stored events from this time, day or age, such as 2h', moment)
    .option('--until <time>', 'and up to this one (default: now)', moment)
    .option('--event <ids...>', 'the stored events with these ids');
  act('skip', 'make the delivery that holds up an ordered lane a dead letter', skip);
  act('secret', 'print its signing secret, or its public key', secret);
  act('rotate-secret', 'make a new signing secret and print it', rotateSecret).option(
    '--overlap <duration>',
    'how long the old one signs too, such as 2h or 0 (default: 24h)',
    duration,
  );
}
