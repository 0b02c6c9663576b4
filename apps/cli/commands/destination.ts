import { Option, type Command } from 'commander';
import type { Attempt, DeadLetter, Destination } from '#client';
import { wholeNumber } from '../arguments.js';
import { show, wantsJson } from '../command.js';
import { indentJson, itemTexts } from '../json-layout.js';
import { count, note, print, table } from '../output.js';

interface ListFlags {
  limit: number;
  result?: Attempt['result'];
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

async function replay(destination: Destination, ids: string[], command: Command): Promise<void> {
  const result = await destination.replayDeadLetters(ids.length > 0 ? ids : undefined);
  show(command, result, `Queued ${count(result.replayed, 'dead letter')} again.`);
  const missing = new Set(ids).size - result.replayed;
  if (missing > 0) throw new Error(`no dead letter was found for ${count(missing, 'id')}`);
}

async function secret(destination: Destination, command: Command): Promise<void> {
  const result = await destination.secret();
  show(command, result, result.secret ?? result.public_key ?? []);
}

/** The commands that every kind of destination has. `add` makes one that takes its name. */
export function addDestinationCommands(
  add: (verb: string, description: string) => Command,
  find: (name: string, command: Command) => Destination,
): void {
  add('attempts', 'show the latest delivery attempts')
    .addOption(new Option('--result <result>', 'only these').choices(['success', 'failure']))
    .addOption(limitOption())
    .action((name: string, _, command: Command) => attempts(find(name, command), command));
  add('dead-letters', 'show the deliveries that were given up on')
    .addOption(limitOption())
    .action((name: string, _, command: Command) => deadLetters(find(name, command), command));
  add('replay', 'queue dead letters again: those with the given ids, or all')
    .argument('[ids...]')
    .action((name: string, ids: string[], _, command: Command) =>
      replay(find(name, command), ids, command),
    );
  add('secret', 'print the secret that its requests are signed with').action(
    (name: string, _, command: Command) => secret(find(name, command), command),
  );
}
