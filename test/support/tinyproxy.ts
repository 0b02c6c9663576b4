import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Daemon, lastingPort } from './daemon.js';
import { PROGRAMS } from './programs.js';
import { cleanUpLater, scratchDir } from './scratch.js';
import { eventually } from './wait.js';

/** `lines` are added to its configuration. */
export async function startTinyproxy(...lines: string[]) {
  const port = await lastingPort();
  const file = join(scratchDir(), 'tinyproxy.conf');
  const basics = [`Port ${port}`, 'Listen 127.0.0.1', 'Timeout 600', 'LogLevel Info'];
  writeFileSync(file, `${[...basics, ...lines].join('\n')}\n`);
  const daemon = new Daemon([PROGRAMS.tinyproxy.command, '-d', '-c', file]);
  cleanUpLater(() => daemon.kill());
  await eventually(() => expect(daemon.output).toContain('Accepting connections'));
  return {
    url: `http://127.0.0.1:${port}`,
    /** The `host:port` of its recent CONNECT requests. */
    tunnels: () => [...daemon.output.matchAll(/: CONNECT (\S+) HTTP/g)].map(([, to]) => to),
    forget: () => void (daemon.output = ''),
  };
}
