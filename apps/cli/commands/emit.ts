import type { Command } from 'commander';
import type { Severity, Verbosity } from '#client';
import { readSeverity, readVerbosity, SEVERITIES, VERBOSITIES } from '#core';
import { eventAccountId } from '../accounts.js';
import { jsonArgument, oneOf } from '../arguments.js';
import { addApiCommand, clientOf, show } from '../command.js';
import { count } from '../output.js';

interface Flags {
  app?: string;
  type?: string;
  severity?: Severity;
  verbosity?: Verbosity;
  account?: string;
  id?: string;
}

async function emit(body: string, flags: Flags, command: Command): Promise<void> {
  const event = {
    body: await jsonArgument('body', body),
    app_name: flags.app,
    event_type: flags.type,
    severity: flags.severity,
    verbosity: flags.verbosity,
    account_id: flags.account && (await eventAccountId(command, flags.account)),
    id: flags.id,
  };
  const receipt = await clientOf(command).events.send(event);
  const { id, deliveries, duplicate } = receipt;
  const outcome = deliveries
    ? `Accepted ${id} for ${count(deliveries, 'destination')}.`
    : `Accepted ${id}, but no destination matches it. "edr backend list" shows the bindings.`;
  show(command, receipt, duplicate ? `${id} was accepted before and is not sent again.` : outcome);
}

export function addEmit(program: Command): void {
  addApiCommand(program, 'emit', 'publish one event', [
    `edr emit --app billing --type invoice.paid '{"invoice": 42}'`,
    'edr emit --severity critical @outage.json',
  ])
    .argument('<body>', 'a JSON object, @file, or - for standard input')
    .option('--app <name>', 'the app that the event comes from')
    .option('--type <type>', 'the event type, such as invoice.paid')
    .option('--severity <level>', SEVERITIES.join(', '), oneOf(readSeverity, SEVERITIES))
    .option('--verbosity <level>', VERBOSITIES.join(', '), oneOf(readVerbosity, VERBOSITIES))
    .option(
      '--account <account>',
      'the id or name of the account that it is about (default: your own)',
    )
    .option('--id <id>', 'an id for the event, which makes it safe to run the command again')
    .action(emit);
}
