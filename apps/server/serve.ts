import { setFlagsFromString } from 'node:v8';
import { atMost, errorMessage, systemClock } from '#core';
import { raiseAddressTimeout } from './connect-default.js';
import { greeting } from './greeting.js';
import { readSettings, type SettingValues } from './settings.js';
import { startServer, type RunningServer } from './start.js';

/** Without a store nothing can be settled, so a stop has little to wait for. */
const FAILED_STOP_MS = 1000;

/** Runs the server until a signal stops it. A failed start or store is one line and exit code 1. */
export async function serve(values: SettingValues): Promise<void> {
  // On a large machine V8 lets the heap grow to four times what is live before it collects.
  setFlagsFromString('--heap-growing-percent=50');
  raiseAddressTimeout();
  // Heard from the outset, so that a signal during the start also ends in a clean stop.
  const stopAsked = new Promise<void>((resolve) => {
    for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, () => resolve());
  });
  let server: RunningServer | undefined;
  process.on('SIGHUP', () => server?.reopenFiles());
  try {
    const settings = readSettings(values);
    server = await startServer(settings);
    process.stdout.write(greeting(server, settings.roles.includes('api')));
  } catch (error) {
    process.stderr.write(`edr: ${errorMessage(error).replace(/\s*\n\s*/g, ' ')}\n`);
    process.exitCode = 1;
    return;
  }
  const failure = await Promise.race([stopAsked, server.failed]);
  if (!failure) return server.close();
  // Ending is what makes a supervisor start a new process, which takes up all that was accepted.
  process.stderr.write(`edr: ${failure.message}; no accepted event is lost, so start it again\n`);
  await atMost(systemClock, FAILED_STOP_MS, Promise.allSettled([server.close()]));
  process.exit(1);
}
