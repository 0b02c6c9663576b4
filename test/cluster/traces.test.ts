import { readFileSync } from 'node:fs';
import { startCluster } from '../support/cluster.js';
import type { Relay } from '../support/relay.js';
import { eventually } from '../support/wait.js';

const say = (node: Relay, message: string) =>
  node.ok('POST', '/v2/events', { app_name: 'auth', body: { message } });

test("a trace writes every node's events once, and any node lists and stops it", async () => {
  const [one, other] = await startCluster(2);
  const formatter = { options: { template: '{message}' } };
  const { id, path } = await one.ok('PUT', '/v2/traces', { formatter });
  const twin = await other.ok('PUT', '/v2/traces', { formatter });
  expect(twin).toMatchObject({ path, node: 'edr@node1' });
  await other.ok('DELETE', `/v2/traces/${twin.id}`);
  await say(one, 'here');
  await say(other, 'there');
  await eventually(async () =>
    expect(await other.ok('GET', '/v2/traces')).toMatchObject([
      { id, path, counts: { written: 2 } },
    ]),
  );
  await other.ok('DELETE', `/v2/traces/${id}`);
  expect(await one.ok('GET', '/v2/traces')).toEqual([]);
  await say(one, 'late');
  expect(readFileSync(path, 'utf8')).toBe('here\nthere\n');
});
