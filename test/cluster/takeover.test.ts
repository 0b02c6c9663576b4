import { join } from 'node:path';
import fc from 'fast-check';
import {
  QUICK,
  backend,
  httpBackend,
  numberOf,
  numbered,
  numbersIn,
  range,
  sorted,
  statusBecomes,
} from '../support/backends.js';
import {
  SHORT_LEASE,
  SHORT_LEASE_MS,
  nodeNames,
  publishUntilKilled,
  startCluster,
  startPeer,
} from '../support/cluster.js';
import { startReceiver } from '../support/receiver.js';
import { scratchDir } from '../support/scratch.js';
import { eventually } from '../support/wait.js';

const PATIENT = { request_timeout_ms: 120_000 };

/** A node that is stuck in attempts of a shared and an ordered lane, and a second that came later. */
async function stuckNodeAndPeer(env?) {
  const [stuck] = await startCluster(1, env);
  const held = [];
  const hold = (_, response) => void held.push(response);
  const shared = await startReceiver(hold);
  const ordered = await startReceiver((request, response) =>
    numberOf(request) < 10 ? 200 : hold(request, response),
  );
  await stuck.register(httpBackend('shared', shared.url, PATIENT));
  await stuck.register(httpBackend('ordered', ordered.url, { ...PATIENT, ordered: true }));
  await stuck.publish([...numbered('shared', 20), ...numbered('ordered', 30)]);
  await eventually(() => expect(held.length).toBe(21));
  await statusBecomes(stuck, 'ordered', { delivered: 10 });

  const peer = await startPeer(stuck);
  await peer.publish(numbered('ordered', 10, 30));
  shared.respond = ordered.respond = () => 200;
  const drained = async () => {
    await statusBecomes(peer, 'shared', { delivered: 20, pending: 0 });
    await statusBecomes(peer, 'ordered', { delivered: 40, pending: 0 });
  };
  const answerHeld = () => held.forEach((response) => response.end());
  return { stuck, peer, shared, ordered, drained, answerHeld };
}

// These mostly wait for leases to run out, so they wait together.
test.concurrent("a killed node's claims and leases move within 15 s, and order holds", async () => {
  const { stuck, peer, shared, ordered, drained } = await stuckNodeAndPeer();
  const killedAt = Date.now();
  await stuck.stop('SIGKILL');
  await Promise.all([shared.waitForAccepted(1), ordered.waitForAccepted(11)]);
  expect(Date.now() - killedAt).toBeLessThan(15_000);

  await drained();
  expect(sorted(shared.accepted().map(numberOf))).toEqual(range(20));
  expect(ordered.accepted().map(numberOf)).toEqual(range(40));
  expect(await nodeNames(peer)).toEqual(['edr@peer']);
});

test.concurrent('an attempt that outlasts the lease is not sent by a second node', async () => {
  const { shared, ordered, drained, answerHeld } = await stuckNodeAndPeer(SHORT_LEASE);
  setTimeout(answerHeld, 3 * SHORT_LEASE_MS);
  await drained();
  expect(sorted(shared.requests.map(numberOf))).toEqual(range(20));
  expect(ordered.requests.map(numberOf)).toEqual(range(40));
});

test.concurrent('a frozen node loses its work, and joins again without repeating it', async () => {
  const { stuck, peer, ordered, drained, answerHeld } = await stuckNodeAndPeer(SHORT_LEASE);
  stuck.process.kill('SIGSTOP');
  await drained();
  answerHeld();
  stuck.process.kill('SIGCONT');
  await eventually(async () => expect(await nodeNames(peer)).toEqual(['edr@node1', 'edr@peer']));
  await drained();

  expect(await peer.stop()).toBe(0);
  await stuck.publish(numbered('ordered', 10, 40));
  await statusBecomes(stuck, 'ordered', { delivered: 50 });
  expect(ordered.accepted().map(numberOf)).toEqual(range(50));
});

test('a node that is stopped hands its lanes over without waiting for the lease', async () => {
  const forever = { EDR_NODE_TIMEOUT_MS: '600000' };
  const { stuck, peer, shared, ordered, drained, answerHeld } = await stuckNodeAndPeer(forever);
  const exit = stuck.stop();
  await eventually(() => expect(stuck.ok('GET', '/readyz')).rejects.toThrow());
  answerHeld();
  expect(await exit).toBe(0);

  await drained();
  expect(sorted(shared.requests.map(numberOf))).toEqual(range(20));
  expect(ordered.requests.map(numberOf)).toEqual(range(40));
  expect(await nodeNames(peer)).toEqual(['edr@peer']);
});

test('every acknowledged event arrives, however often a node is killed under load', async () => {
  const folder = scratchDir();
  const nodes = await startCluster(2, { ...SHORT_LEASE, EDR_FILE_ROOTS: folder });
  // Some attempts fail, so that kills also catch deliveries on their way to and from a retry.
  const receiver = await startReceiver(() => (receiver.requests.length % 20 === 0 ? 500 : 200));
  const bindings = [{ app_name: 'load' }];
  const path = join(folder, 'load.log');
  await nodes[0].register({ ...httpBackend('http', receiver.url, QUICK), bindings });
  await nodes[0].register({ ...backend('file', 'file', { path }), bindings });

  const acknowledged = [];
  const moments = fc.sample(fc.integer({ min: 1, max: 60 }), { seed: 9, numRuns: 6 });
  for (const [round, batches] of moments.entries()) {
    const victim = nodes[round % 2];
    acknowledged.push(...(await publishUntilKilled(nodes, victim, batches)));
    await victim.start();
  }

  for (const name of ['http', 'file']) await statusBecomes(nodes[0], name, { pending: 0, dead: 0 });
  for (const arrived of [new Set(receiver.accepted().map(numberOf)), new Set(numbersIn(path))]) {
    expect(acknowledged.filter((n) => !arrived.has(n))).toEqual([]);
  }
}, 180_000);
