import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { planRounds } from './plan.js';

const CHAOS = fileURLToPath(new URL('../../dist/test/chaos/main.js', import.meta.url));

const chaos = (...flags) => spawnSync(process.execPath, [CHAOS, ...flags], { encoding: 'utf8' });

test.each([
  ['nodes, Redis and receivers fail', 'redis'],
  ['the Redis master is cut off from its replicas and killed', 'sentinel'],
])(
  'nothing is lost while %s',
  (_title, store) => {
    const { status, stdout, stderr } = chaos('--short', '--store', store, '--timeout-s', '150');
    expect(stdout + stderr).toContain('passed');
    for (const lane of ['http', 'file', 'amqp']) {
      expect(stdout).toMatch(new RegExp(`^${lane} +3000 +3000 +\\d+ +0$`, 'm'));
    }
    expect(status).toBe(0);
  },
  180_000,
);

test('the seed decides the faults', () => {
  const plan = (seed) => planRounds({ seed, store: 'redis', nodes: 3, isShort: false });
  expect(plan(1)).toEqual(plan(1));
  expect(plan(1)).not.toEqual(plan(2));
});
