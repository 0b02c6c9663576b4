import { setImmediate as nextTurn } from 'node:timers/promises';
import { promisify } from 'node:util';
import { FakeClock } from '../../../test/support/fake-clock.js';
import { guardUrl } from './guard.js';
import { NameLookups } from './name-lookups.js';

let clock, running, lookups;
beforeEach(() => {
  clock = new FakeClock();
  running = [];
  lookups = new NameLookups(clock, (name, _options, callback) => running.push({ name, callback }));
});

/** Asks as a tenant's socket does. Answers with the address, or with the error's message. */
function ask(tenantId, name) {
  const environment = { lookups, allowNetworks: ['127.0.0.1'] };
  const lookup = guardUrl(new URL(`http://${name}`), 'url', environment, {
    tenant: true,
    tenantId,
  });
  return promisify(lookup)(name, {}).catch((error) => error.message);
}

async function runningNames() {
  await nextTurn();
  return running.map(({ name }) => name);
}

/** Ends the running lookup of a name: with an address, else with a failure. */
async function end(name, address?) {
  const [{ callback }] = running.splice((await runningNames()).indexOf(name), 1);
  callback(address ? null : new Error('no answer'), [{ address, family: 4 }]);
  await nextTurn();
}

test('a tenant whose names hang holds one lookup, and another tenant is answered', async () => {
  const hanging = Array.from({ length: 64 }, (_, n) => ask('a', `hang${n % 2}.test`));
  const well = ask('b', 'well.test');
  expect(await runningNames()).toEqual(['hang0.test', 'well.test']);
  await end('well.test', '127.0.0.1');
  expect(await well).toBe('127.0.0.1');

  await end('hang0.test');
  await end('hang1.test');
  expect(new Set(await Promise.all(hanging))).toEqual(new Set(['no answer']));
  expect([await runningNames(), clock.timerCount]).toEqual([[], 0]);
});

test('the slow names of all tenants share one lookup, until they are quick again', async () => {
  const askBoth = () => [ask('a', 'a.test'), ask('b', 'b.test')];
  askBoth();
  await nextTurn();
  clock.advance(5000);
  await end('a.test');
  await end('b.test');

  askBoth();
  ask('b', 'well.test');
  expect((await runningNames()).sort()).toEqual(['a.test', 'well.test']);
  for (const name of ['well.test', 'a.test', 'b.test']) await end(name, '127.0.0.1');
  askBoth();
  expect(await runningNames()).toEqual(['a.test', 'b.test']);
});

test('behind a hanging lookup a name gets its last address, which is still guarded', async () => {
  const askAll = () => ['well.test', 'private.test'].map((name) => ask('a', name));
  askAll();
  await end('well.test', '127.0.0.1');
  await end('private.test', '127.0.0.2');

  ask('a', 'hang.test');
  const [known, unknown] = [askAll(), ask('a', 'new.test')];
  await nextTurn();
  clock.advance(1000);
  expect(await Promise.all(known)).toEqual(['127.0.0.1', expect.stringContaining('not public')]);
  clock.advance(29_000);
  expect(await unknown).toBe('the lookup of new.test is held up by slow name servers');
  await end('hang.test');
  expect(await runningNames()).toEqual([]);
});

test("a name that was slow once waits for one of another tenant's slow names, not all", async () => {
  const hanging = ['a1.test', 'a2.test', 'a3.test'];
  for (const [tenantId, name] of [...hanging.map((name) => ['a', name]), ['b', 'b.test']]) {
    ask(tenantId, name);
    await nextTurn();
    clock.advance(5000);
    await end(name);
  }

  for (const name of hanging) ask('a', name);
  ask('b', 'b.test');
  await end('a1.test');
  expect(await runningNames()).toEqual(['b.test']);
});
