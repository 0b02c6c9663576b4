import { once } from 'node:events';
import type { Command } from 'commander';
import type { LiveEvent } from '#client';
import { bodyTextOf } from '#core';
import { addBindingFlags, bindingOf, type BindingFlags } from '../binding-flags.js';
import { addApiCommand, clientOf, wantsJson } from '../command.js';
import { interruption } from '../interruption.js';
import { count, note, print } from '../output.js';

function lineOf(event: LiveEvent): string {
  const { timestamp, severity, verbosity, account_id: account, app_name: app } = event;
  const levels = `${severity}/${verbosity}`;
  const body = bodyTextOf(event.text);
  return [timestamp, levels, account, app, event.event_type ?? '-', body].join(' ');
}

async function tail(flags: BindingFlags, command: Command): Promise<void> {
  const binding = await bindingOf(flags, command);
  const client = clientOf(command);
  const signal = interruption();
  const events = client.subscribe(binding, {
    signal,
    onDisconnect: ({ message }) => note(`Reconnecting, and missing events meanwhile: ${message}.`),
    onReconnect: () => note('Connected again.'),
  });
  let reported = 0;
  const reportDropped = (): void => {
    if (events.dropped === reported) return;
    note(`Fell behind and missed ${count(events.dropped - reported, 'event')}.`);
    reported = events.dropped;
  };
  // Not for each drop, which would flood a terminal that is already too slow.
  const reports = setInterval(reportDropped, 1000);
  try {
    await events.ready;
    note(`Watching ${client.url}. Ctrl-C stops.`);
    for await (const event of events) {
      print(wantsJson(command) ? event.text : lineOf(event));
      if (process.stdout.writableNeedDrain) await once(process.stdout, 'drain', { signal });
    }
  } catch (error) {
    if (!signal.aborted) throw error;
  } finally {
    clearInterval(reports);
    reportDropped();
  }
}

export function addTail(program: Command): void {
  const command = addApiCommand(program, 'tail', 'print events as they are published', [
    'edr tail --severity warning',
    `edr tail --app billing --type 'invoice.*' --json`,
  ]);
  addBindingFlags(command).action(tail);
}
