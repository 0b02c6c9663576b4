/** The process behind `startTestServer`. Its argument is a scratch folder, which it removes. */
import { rmSync } from 'node:fs';

const [, , folder] = process.argv;
if (!folder || !process.send) throw new Error('start this with startTestServer');

process.once('exit', () => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
// The channel closes however the parent ends, even when it is killed.
for (const ending of ['disconnect', 'SIGINT', 'SIGTERM', 'SIGHUP']) {
  process.once(ending, () => process.exit());
}
if (!process.connected) process.exit();

// Loaded only now, so that a parent which ends meanwhile is noticed.
const { errorMessage } = await import('#core');
try {
  const { startServer } = await import('../server/start.js');
  const { readSettings } = await import('../server/settings.js');
  const { url } = await startServer(readSettings({ ...process.env, EDR_DATA_DIR: folder }));
  process.send({ url });
} catch (error) {
  process.send({ message: errorMessage(error) });
}
