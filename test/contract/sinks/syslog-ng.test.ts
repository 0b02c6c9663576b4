import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Daemon, lastingPort } from '../../support/daemon.js';
import { anEvent } from '../../support/events.js';
import { PROGRAMS, provide } from '../../support/programs.js';
import { cleanUpLater, scratchDir } from '../../support/scratch.js';
import { eventually } from '../../support/wait.js';
import { BODY_ONLY, manualDeadline, openSink } from './driver.js';

async function startSyslogNg(transport: string) {
  const { path } = (await provide(PROGRAMS.syslogNg)) as { path: string };
  const [dir, port] = [scratchDir(), await lastingPort()];
  const log = join(dir, 'out.log');
  writeFileSync(
    join(dir, 'cfgfile'),
    `@version: 3.38
options { use-dns(no); dns-cache(no); keep-hostname(yes); frac-digits(3); };
log {
  source { syslog(ip("127.0.0.1") port(${port}) transport("${transport}")); };
  destination {
    file("${log}" template("$FACILITY|$LEVEL|$UNIXTIME|$HOST|$PROGRAM|$MSGID|$MESSAGE\\n"));
  };
};
`,
  );
  const files = ['cfgfile', 'persist-file', 'pidfile', 'control'];
  const flags = files.map((name) => `--${name}=${join(dir, name)}`);
  const daemon = new Daemon([path, '--foreground', '--no-caps', '--stderr', ...flags]);
  cleanUpLater(() => daemon.kill());
  await eventually(() => expect(daemon.output).toContain('starting up'));
  const lines = () => (existsSync(log) ? readFileSync(log, 'utf8').split('\n').slice(0, -1) : []);
  return { port, lines };
}

test.each(['tcp', 'udp'])('syslog-ng reads every field over %s', async (transport) => {
  const { port, lines } = await startSyslogNg(transport);
  const options = { host: '127.0.0.1', port, transport, facility: 'local3', formatter: BODY_ONLY };
  const events = [
    anEvent({ verbosity: 'error', eventType: 'call.ended', body: '{"who":"Zoë 😀"}' }),
    anEvent({ appName: 'my app\n9 <0>1 - -' }),
  ];
  await openSink('syslog', options).send(events, manualDeadline());
  await eventually(() =>
    expect(lines()).toEqual([
      'local3|err|1767323045.678|edr@test|calls|call.ended|{"who":"Zoë 😀"}',
      'local3|info|1767323045.678|edr@test|my_app_9_<0>1_-_-||{"n":1}',
    ]),
  );
});
