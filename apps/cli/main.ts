#!/usr/bin/env node
import { errorCode } from '#core';
import { raiseAddressTimeout } from '../server/connect-default.js';
import { reportFailure } from './failure.js';
import { createProgram } from './program.js';

const program = createProgram();

program.hook('preAction', (_program, command) => {
  // The service outlives whoever reads its log. Other commands are done once `head` has had enough.
  if (command.name() === 'serve') return;
  // These may connect to Redis. The API client copes with a slow link by itself.
  if (['backup', 'restore'].includes(command.name())) raiseAddressTimeout();
  process.stdout.on('error', (error) => {
    process.exit(errorCode(error) === 'EPIPE' ? 0 : reportFailure(error));
  });
});

try {
  await program.parseAsync();
} catch (error) {
  process.exitCode = reportFailure(error);
}
