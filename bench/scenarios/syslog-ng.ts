import { once } from 'node:events';
import { readFile, writeFile } from 'node:fs/promises';
import { connect } from 'node:net';
import { join } from 'node:path';
import { Daemon, lastingPort } from '../../test/support/daemon.js';
import { provide, type Program } from '../../test/support/programs.js';
import { eventually } from '../../test/support/wait.js';
import { eventOf } from '../harness/payload.js';
import { receiverOf } from '../harness/receiver.js';
import type { Scenario, Side } from '../harness/scenario.js';
import { warmedUp } from '../harness/throughput.js';
import { onSqlite } from './http.js';

/** The package of the HTTP module brings `syslog-ng-core` with it. */
const SYSLOG_NG: Program = {
  command: 'syslog-ng',
  folders: ['/usr/sbin'],
  debianPackage: 'syslog-ng-mod-http',
  service: 'syslog-ng',
};

function configuration(port: number, url: string, dir: string): string {
  return `@version: 3.38
options { use-dns(no); dns-cache(no); };
log {
  source {
    network(ip("127.0.0.1") port(${port}) flags(no-parse)
      max-connections(2) log-iw-size(20000) log-fetch-limit(1000));
  };
  destination {
    http(url("${url}") method("POST") headers("content-type: application/json")
      body("$MESSAGE") workers(8)
      disk-buffer(reliable(yes) disk-buf-size(1073741824) dir("${dir}")));
  };
  flags(flow-control);
};
`;
}

const relay: Side = {
  name: 'syslog-ng',
  async start(stage) {
    const program = await provide(SYSLOG_NG);
    if (!('path' in program)) throw new Error('syslog-ng is not installed');
    const receiver = await receiverOf(stage);
    const dir = await stage.folder();
    const port = await lastingPort();
    await writeFile(join(dir, 'cfgfile'), configuration(port, receiver.url(), dir));
    const files = ['cfgfile', 'persist-file', 'pidfile', 'control'].map(
      (name) => `--${name}=${join(dir, name)}`,
    );
    // With no environment, no proxy setting can come between it and the receiver.
    const env = { PATH: process.env.PATH };
    const daemon = new Daemon([program.path, '--foreground', '--no-caps', ...files], { env });
    stage.defer(() => daemon.kill());

    const { socket, pid } = await eventually(async () => {
      if (!daemon.isRunning) throw new Error(`syslog-ng did not start: ${daemon.output}`);
      const pid = Number(await readFile(join(dir, 'pidfile'), 'latin1'));
      const socket = connect(port, '127.0.0.1');
      await once(socket, 'connect');
      return { socket, pid };
    }, 10_000);
    socket.on('error', (error) => console.error(`syslog-ng: ${error.message}`));
    stage.defer(() => socket.destroy());

    return warmedUp(stage, (count) => {
      const lines = Buffer.from(
        Array.from({ length: count }, (_, n) => `${eventOf(n)}\n`).join(''),
      );
      const send = (): Promise<unknown> => new Promise((resolve) => socket.write(lines, resolve));
      return receiver.time(count, { pid }, send, { isSigned: false });
    });
  },
};

export const syslogNg: Scenario = {
  name: 'syslog-ng',
  stage: 'http',
  rows: [
    {
      title: 'HTTP on SQLite, against syslog-ng',
      side: onSqlite,
      against: relay,
      aim: { atLeast: 1 },
      note: 'syslog-ng neither signs nor acknowledges producers',
    },
  ],
};
