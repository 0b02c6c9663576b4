import type { Command } from 'commander';
import { addBindingFlags, bindingOf, type BindingFlags } from '../binding-flags.js';
import { addApiCommand, clientOf, show } from '../command.js';
import { interruption } from '../interruption.js';
import { note } from '../output.js';

interface Flags extends BindingFlags {
  file?: string;
  formatter?: string;
}

async function trace(flags: Flags, command: Command): Promise<void> {
  const bindings = [await bindingOf(flags, command)];
  const signal = interruption();
  const socket = await clientOf(command).socket({ signal });
  try {
    const formatter = flags.formatter === undefined ? undefined : { type: flags.formatter };
    const begun = await socket.request('trace', { bindings, path: flags.file, formatter });
    show(command, begun, String(begun.path));
    note('Tracing to that file on the server (Ctrl-C stops).');
    const lost = await socket.closed;
    if (lost) throw new Error(`${lost.message}, and the trace with it`);
  } finally {
    socket.close();
  }
}

export function addTrace(program: Command): void {
  const command = addApiCommand(program, 'trace', 'write events to a file while this runs', [
    'edr trace --app calls --file calls.log',
  ])
    .option('--file <path>', 'a file on the server; a relative one lies in files/ of its data')
    .option(
      '--formatter <type>',
      'such as json or logfmt, which show the whole body (default: template)',
    );
  addBindingFlags(command, 'debug').action(trace);
}
