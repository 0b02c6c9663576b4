import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { terminate } from '../harness/child.js';
import { EDR, Relay } from '../harness/relay.js';
import type { Scenario, Side } from '../harness/scenario.js';
import { peakMegabytes } from '../harness/usage.js';

const LINE = `${JSON.stringify({ level: 'info', time: 1767323045678, msg: 'x'.repeat(950) })}\n`;
const BLOCK = Buffer.from(LINE.repeat(100));

function ingestOf(name: string, bytes: number): Side {
  return {
    name,
    isOnce: true,
    async start(stage) {
      const relay = await Relay.start(stage, name);
      return async () => {
        const child = spawn(process.execPath, [EDR, 'ingest', '--wrap', '-'], {
          cwd: relay.dataDir,
          env: { EDR_URL: relay.url, EDR_API_KEY: relay.apiKey },
          stdio: ['pipe', 'ignore', 'inherit'],
        });
        stage.defer(() => terminate(child));
        const closed = once(child, 'close');
        for (let sent = 0; sent < stage.scaled(bytes); sent += BLOCK.length) {
          if (!child.stdin.write(BLOCK)) await once(child.stdin, 'drain');
        }
        // The peak can be read only while the process lives.
        const megabytes = peakMegabytes(child.pid);
        child.stdin.end();
        await closed;
        if (child.exitCode !== 0) throw new Error('edr ingest failed');
        await relay.stop();
        return { megabytes };
      };
    },
  };
}

export const ingest: Scenario = {
  name: 'ingest',
  rows: [
    {
      title: 'Peak memory of `edr ingest` with 1 GB, against 100 MB',
      side: ingestOf('ingest-large', 1e9),
      against: ingestOf('ingest-small', 1e8),
      figure: 'megabytes',
      unit: ' MB',
      must: { atMost: 1.2 },
    },
  ],
};
