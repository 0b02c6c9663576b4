import { join } from 'node:path';
import { Conflict, NotFound, StaleRevision } from '#core';
import {
  httpBackend,
  refusedPaths,
  startConfiguration,
} from '../../../test/support/configuration.js';
import { MASTER, anEvent } from '../../../test/support/events.js';
import { scratchDir } from '../../../test/support/scratch.js';
import { STORED_BACKENDS } from '../destinations/stored-destinations.js';

const MASK = '********';
const EDR = { category: 'edr' };

let config;
let backends;
beforeAll(async () => {
  config = await startConfiguration();
  backends = config.backends;
});
beforeEach(async () => {
  await config.systemConfig.remove(EDR, { force: true });
  config.announced.length = 0;
});

const register = (name, options?) => backends.register(MASTER, httpBackend(name, options));
const read = (name) => backends.read(MASTER, name).value;
const stored = (name) =>
  config.replica.get(STORED_BACKENDS, config.keyOf(name)).value.document.options;

describe('registering', () => {
  test('fills in defaults, prepares the output and announces each change once', async () => {
    const { value } = await backends.register(MASTER, { name: 'bus', type: 'amqp' });
    expect(value).toEqual({
      name: 'bus',
      type: 'amqp',
      options: {},
      bindings: [{}],
      enabled: true,
    });
    expect(config.prepared).toContain(config.keyOf('bus'));
    await backends.replace(MASTER, 'bus', value);
    await backends.merge(MASTER, 'bus', { enabled: false });
    await backends.remove(MASTER, 'bus');
    expect(config.announced).toEqual(
      ['doc_created', 'doc_edited', 'doc_deleted'].map((action) => ({
        id: 'bus',
        account_id: MASTER,
        type: 'backend',
        action,
      })),
    );
  });

  test.each([
    [{ name: 'a/b' }, 'name'],
    [{ name: '..' }, 'name'],
    [{ type: 'pigeon' }, 'type'],
    [{ colour: 'red' }, 'colour'],
    [{ options: { url: 'http://127.0.0.1:1', colour: 'red' } }, 'options.colour'],
    [{ bindings: [{ severity: 'dire' }] }, 'bindings.0.severity'],
    [{ delivery: { concurrency: 0 } }, 'delivery.concurrency'],
    [httpBackend('a', { headers: { 'x-key': MASK } }), 'options.headers.x-key'],
  ])('refuses %j by its path', async (wrong, path) => {
    const input = { ...httpBackend('a'), ...wrong };
    expect(await refusedPaths(() => backends.register(MASTER, input))).toEqual([path]);
  });

  test('lands every registration from two nodes at once, and each name once', async () => {
    const other = await config.join();
    const results = await Promise.allSettled(
      ['a', 'b', 'c'].flatMap((name) => [
        register(name),
        other.backends.register(MASTER, httpBackend(name)),
        other.backends.register(MASTER, httpBackend(`${name}2`)),
      ]),
    );
    const refusals = results.filter(({ status }) => status === 'rejected');
    expect(refusals.map(({ reason }) => reason.name)).toEqual(Array(3).fill(Conflict.name));
    await config.replica.sync();
    expect(backends.list(MASTER, { limit: 50 }).items).toHaveLength(6);
  });

  test('keeps owners apart', async () => {
    const tenant = 'b'.repeat(32);
    const { revision } = config.systemConfig.read(EDR);
    await backends.register(tenant, httpBackend('theirs'));
    expect(() => read('theirs')).toThrow(NotFound);
    expect(config.systemConfig.read(EDR)).toMatchObject({
      revision,
      value: { default: { backends: [] } },
    });
    await backends.remove(tenant, 'theirs');
  });

  test('gives a name that is used again a new key', async () => {
    await register('a');
    const first = config.keyOf('a');
    await backends.remove(MASTER, 'a');
    await register('a');
    expect(config.keyOf('a')).not.toBe(first);
    expect(config.destinations.get(first)).toBeUndefined();
  });

  test('refuses a stale revision and a change of name', async () => {
    const { revision } = await register('a');
    await backends.merge(MASTER, 'a', { enabled: false }, String(revision));
    await expect(backends.remove(MASTER, 'a', String(revision))).rejects.toThrow(StaleRevision);
    expect(await refusedPaths(() => backends.merge(MASTER, 'a', { name: 'b' }))).toEqual(['name']);
  });
});

describe('secrets', () => {
  const secretive = { url: 'http://me:p%40$&ss@127.0.0.1:1', headers: { 'x-key': 'hush' } };

  test('are masked on reading, and kept when the mask comes back', async () => {
    const { value } = await register('a', secretive);
    expect(read('a').options).toEqual({
      url: `http://me:${MASK}@127.0.0.1:1`,
      headers: { 'x-key': MASK },
      secret: MASK,
    });
    await backends.replace(MASTER, 'a', read('a'));
    expect(stored('a')).toEqual(value.options);
    await backends.merge(MASTER, 'a', { options: { url: `http://me:${MASK}@127.0.0.1:1/v2` } });
    expect(stored('a')).toEqual({ ...value.options, url: `${secretive.url}/v2` });
  });

  test.each([
    [`http://me:${MASK}@127.0.0.1:2`, 'options.url'],
    ['http://127.0.0.2:1', 'options.headers.x-key'],
  ])('do not follow a backend to %s', async (url, path) => {
    await register('a', secretive);
    const moved = { ...read('a'), options: { ...read('a').options, url } };
    expect(await refusedPaths(() => backends.replace(MASTER, 'a', moved))).toEqual([path]);
    expect(await refusedPaths(() => backends.merge(MASTER, 'a', { options: { url } }))).toEqual([
      path,
    ]);
  });

  test('the signing secret stays when it is masked or left out, on any host', async () => {
    const { secret } = (await register('a')).value.options;
    await backends.merge(MASTER, 'a', { options: { url: 'http://127.0.0.2:1' } });
    await backends.replace(MASTER, 'a', httpBackend('a'));
    expect(secret).toMatch(/^whsec_/);
    expect(backends.secret(MASTER, 'a')).toEqual({ secret });
  });
});

describe('an auto-disabled backend', () => {
  let seen;
  beforeEach(async () => {
    await register('a');
    config.reasons.set(config.keyOf('a'), 'too many failed attempts');
    seen = read('a');
  });

  const savings = {
    replacing: () => backends.replace(MASTER, 'a', seen),
    merging: () => backends.merge(MASTER, 'a', seen),
    'the list': () => config.systemConfig.replace(EDR, { backends: [seen] }),
  };

  test.each(Object.keys(savings))('is unchanged by saving it back through %s', async (way) => {
    await savings[way]();
    expect(read('a')).toMatchObject({ enabled: false, disable_reason: 'too many failed attempts' });
    expect(config.destination('a').enabled).toBe(true);
    config.reasons.clear();
    await savings[way]();
    expect(read('a').enabled).toBe(true);
  });

  test('is unchanged by other edits, and by a client that drops the reason', async () => {
    await backends.merge(MASTER, 'a', { delivery: { ordered: true } });
    await backends.replace(MASTER, 'a', { ...seen, disable_reason: undefined });
    expect(read('a')).toEqual(seen);
  });

  test('is disabled by a patch, and then stays so when the old copy is saved', async () => {
    await backends.merge(MASTER, 'a', { enabled: false });
    await backends.replace(MASTER, 'a', seen);
    expect(read('a')).not.toHaveProperty('disable_reason');
    expect(config.destination('a').enabled).toBe(false);
  });

  test('recovers when a person enables it', async () => {
    const { value } = await backends.merge(MASTER, 'a', { enabled: true });
    expect(value.enabled).toBe(true);
  });
});

describe('the registry', () => {
  test('makes anew only what changed', async () => {
    await register('a');
    await register('b');
    const [a, b] = [config.destination('a'), config.destination('b')];
    const notices = [];
    const cancel = config.destinations.onChange((keys) => notices.push(keys));

    await config.systemConfig.replace(EDR, { backends: [read('b'), read('a')] });
    await backends.merge(MASTER, 'a', { bindings: [{ app_name: 'calls' }] });
    expect(config.destination('a').output).toBe(a.output);
    await backends.restart(MASTER, 'a');
    expect(config.destination('a').output).not.toBe(a.output);
    expect(config.destination('b')).toBe(b);
    expect(notices).toEqual([[a.key], [a.key]]);
    cancel();
  });

  test('takes policy from the backend, then the system, then the defaults', async () => {
    await backends.register(MASTER, { ...httpBackend('a'), delivery: { concurrency: 2 } });
    await config.systemConfig.replace({ category: 'webhooks' }, { concurrency: 5, backoff_ms: 7 });
    expect(config.destination('a').policy).toMatchObject({
      concurrency: 2,
      backoff_ms: 7,
      attempt_failure_count: 6,
    });
  });

  test('keeps a backend that is no longer valid, and fails its attempts with the reason', async () => {
    const root = scratchDir();
    const before = await config.join({ fileRoots: [root] });
    await before.backends.register(MASTER, {
      name: 'log',
      type: 'file',
      options: { path: join(root, 'a.log') },
    });

    const after = await config.join();
    const sink = after.destination('log').output.open({ connectTimeoutMs: 1 });
    expect(await sink.send([anEvent()], { onExpiry() {} })).toEqual([
      { result: 'failed', reason: expect.stringContaining('EDR_FILE_ROOTS') },
    ]);
    const { value } = await after.backends.merge(MASTER, 'log', { enabled: false });
    expect(value.enabled).toBe(false);
  });
});
