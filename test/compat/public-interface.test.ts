import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { startScript } from '../support/cli.js';
import { fixture } from './support.js';

const root = fileURLToPath(new URL('../..', import.meta.url));

let today;
beforeAll(async () => {
  const script = `${root}dist/test/compat/tools/print-interface.js`;
  const { code, stdout, stderr } = await startScript(script, [root]).ended();
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  today = JSON.parse(stdout);
});

test.each(['routes', 'fields', 'settings', 'commands', 'metrics', 'exports'])(
  "all of the release's %s still exist",
  (list) => {
    const released = readFileSync(fixture(`${list}.txt`), 'utf8')
      .trimEnd()
      .split('\n');
    const present = new Set(today[list]);
    expect(released.filter((item) => !present.has(item))).toEqual([]);
  },
);
