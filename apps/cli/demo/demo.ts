import { rmSync } from 'node:fs';
import { mkdtemp } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { EdrClient } from '#client';
import { startServer, type RunningServer } from '../../server/start.js';
import { readSettings } from '../../server/settings.js';
import { print } from '../output.js';
import { DemoEndpoint } from './endpoint.js';
import { Tour } from './tour.js';

/** The user's own settings are not read, so the tour cannot touch a real server or its data. */
export async function runDemo(signal: AbortSignal): Promise<void> {
  const folder = await mkdtemp(join(tmpdir(), 'edr-demo-'));
  // On exit, because a reader that closes the pipe ends the process without unwinding.
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
  const endpoint = new DemoEndpoint();
  let server: RunningServer | undefined;
  try {
    const values = {
      EDR_DATA_DIR: folder,
      EDR_PORT: '0',
      EDR_LOG_LEVEL: 'error',
      EDR_ALLOW_NETWORKS: '127.0.0.1/32',
    };
    server = await startServer(readSettings(values));
    await endpoint.start();
    print(`A throwaway server is running at ${server.url}.`);
    const client = new EdrClient({ url: server.url, apiKey: server.apiKey });
    const logPath = join(folder, 'files', 'orders.log');
    await Tour.give({ client, endpoint, logPath, signal });
  } finally {
    await server?.close();
    await endpoint.close();
  }
  print([
    '',
    'That is the tour, and it leaves nothing behind. "edr serve" starts a server to keep.',
  ]);
}
