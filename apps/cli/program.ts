import { Command } from 'commander';
import manifest from '#package' with { type: 'json' };
import { withExamples } from './command.js';
import { addAccount } from './commands/account.js';
import { addBackend } from './commands/backend.js';
import { addBackup } from './commands/backup.js';
import { addCompact } from './commands/compact.js';
import { addConfig } from './commands/config.js';
import { addDemo } from './commands/demo.js';
import { addEmit } from './commands/emit.js';
import { addExpect } from './commands/expect.js';
import { addIngest } from './commands/ingest.js';
import { addListen } from './commands/listen.js';
import { addServe } from './commands/serve.js';
import { addSup } from './commands/sup.js';
import { addTail } from './commands/tail.js';
import { addTrace } from './commands/trace.js';
import { addUsage } from './commands/usage.js';
import { addUser } from './commands/user.js';
import { addWebhook } from './commands/webhook.js';
import { printable } from './output.js';

const COMMANDS = [
  addServe,
  addDemo,
  addBackend,
  addWebhook,
  addConfig,
  addAccount,
  addUser,
  addEmit,
  addIngest,
  addTail,
  addExpect,
  addListen,
  addTrace,
  addUsage,
  addCompact,
  addBackup,
  addSup,
];

export function createProgram(): Command {
  // Commands inherit the settings that are made before they are added.
  const program = new Command('edr')
    .description('EDR Relay takes events and delivers them to files, HTTP endpoints and brokers.')
    .version(manifest.version)
    .enablePositionalOptions()
    .exitOverride()
    .showHelpAfterError('(add --help for usage and an example)')
    .configureOutput({
      outputError: (text, write) => write(text.split('\n').map(printable).join('\n')),
    });
  for (const add of COMMANDS) add(program);
  return withExamples(program, [
    'edr serve',
    `edr backend register log file '{"path": "events.log"}'`,
    `edr emit '{"message": "hello"}'`,
  ]);
}
