import { Conflict, NotFound, StaleRevision } from '#core';
import {
  httpBackend,
  refusedPaths,
  startConfiguration,
} from '../../../test/support/configuration.js';
import { MASTER } from '../../../test/support/events.js';

const EDR = { category: 'edr' };
const section = (name) => ({ ...EDR, section: name });

let config;
let system;
beforeAll(async () => {
  config = await startConfiguration();
  system = config.systemConfig;
});
beforeEach(() => system.remove(EDR, { force: true }));

const names = () => system.read(EDR).value.default.backends.map(({ name }) => name);

describe('sections', () => {
  test('a value comes from the node, its zone, default, then the schema', async () => {
    await system.replace(EDR, {
      default: { max_depth: 1, max_batch_events: 1, max_event_bytes: 1 },
      east: { max_depth: 2, max_batch_events: 2 },
      'edr@one': { max_depth: 3 },
    });
    const expected = {
      max_depth: 3,
      max_batch_events: 2,
      max_event_bytes: 1,
      keep_unrouted: false,
    };
    expect(config.settings.edr()).toMatchObject(expected);
    expect(system.read(section('edr@one'), { withDefaults: true }).value).toMatchObject(expected);
    expect(system.read(section('edr@one')).value).toEqual({ max_depth: 3 });
    const other = await config.join({ node: 'edr@two', zone: 'west' });
    expect(other.settings.edr().max_depth).toBe(1);
  });

  test('a patch merges, and null removes a key or a section', async () => {
    await system.replace(EDR, {
      default: { max_depth: 9, backends: [httpBackend('a')] },
      east: { max_depth: 2 },
    });
    await system.merge(EDR, { keep_unrouted: true, max_depth: null });
    const { value } = await system.merge(EDR, { default: {}, east: null });
    expect(value).toEqual({
      id: 'edr',
      default: { keep_unrouted: true, backends: [expect.objectContaining({ name: 'a' })] },
    });
  });

  test('writing one section leaves the others and the backends', async () => {
    await system.replace(EDR, { max_depth: 9, backends: [httpBackend('a')] });
    await system.replace(section('constructor'), { max_depth: 2 });
    expect((await system.remove(section('constructor'))).value).toEqual({ max_depth: 2 });
    expect(Object.keys(system.read(EDR).value)).toEqual(['id', 'default']);
    expect(config.settings.edr().max_depth).toBe(9);
    expect(names()).toEqual(['a']);
  });

  test.each([
    [{ max_depth: 0 }, 'max_depth'],
    [{ default: { max_dept: 1 } }, 'default.max_dept'],
    [{ default: {}, east: { backends: [] } }, 'east.backends'],
    [{ default: {}, max_depth: 5 }, 'max_depth'],
    [{ default: {}, 'a b': {} }, 'a b'],
    [{ id: 'webhooks' }, 'id'],
    [{ backends: {} }, 'backends'],
    [{ backends: [httpBackend('b'), httpBackend('b')] }, 'backends.1.name'],
    [
      { default: { backends: [httpBackend('b'), { name: 'c', type: 'http' }] } },
      'default.backends.1.options.url',
    ],
    [[], 'data'],
  ])('%j is refused and changes nothing', async (document, path) => {
    const before = await system.replace(EDR, { backends: [httpBackend('a')] });
    for (const write of ['replace', 'merge']) {
      expect(await refusedPaths(() => system[write](EDR, document))).toEqual([path]);
    }
    expect(await refusedPaths(() => system.apply(document))).toEqual([path]);
    expect(system.read(EDR)).toEqual(before);
  });

  test('every category has defaults, and no other exists', () => {
    const defaults = (category) => system.read({ category }, { withDefaults: true }).value.default;
    expect(defaults('crossbar.auth')).toEqual({ token_auth_expiry_s: 3600 });
    expect(defaults('tasks').min_ratio).toBe(1.2);
    expect(defaults('webhooks')).toEqual(config.settings.webhooks());
    expect(() => defaults('other')).toThrow(NotFound);
  });
});

describe('the list of backends', () => {
  test('moves the revision when a backend is registered', async () => {
    const { value, revision } = system.read(EDR);
    await config.backends.register(MASTER, httpBackend('a'));
    await expect(system.replace(EDR, value, { ifMatch: String(revision) })).rejects.toThrow(
      StaleRevision,
    );
  });

  test('keeps its order, and new registrations go last', async () => {
    await system.replace(EDR, { backends: ['c', 'a'].map((name) => httpBackend(name)) });
    await system.merge(EDR, { backends: ['z', 'a', 'c'].map((name) => httpBackend(name)) });
    await config.backends.register(MASTER, httpBackend('b'));
    expect(names()).toEqual(['z', 'a', 'c', 'b']);
  });

  test.each([
    ['replace', [EDR, { backends: [] }]],
    ['replace', [EDR, { max_depth: 5 }]],
    ['merge', [EDR, { backends: null }]],
    ['merge', [EDR, { default: null }]],
    ['remove', [EDR]],
    ['remove', [section('default')]],
  ])('%s %j drops a backlog only by force', async (write, args) => {
    await config.backends.register(MASTER, httpBackend('busy'));
    config.backlogs.set(config.keyOf('busy'), 3);
    await expect(system[write](...args)).rejects.toThrow(Conflict);
    expect(names()).toEqual(['busy']);
    await system[write](...args, { force: true });
    expect(names()).toEqual([]);
  });
});

describe('applying', () => {
  const withKey = (key) => httpBackend('a', { headers: { 'x-key': key } });

  test('a dry run lists the differences, with secrets masked, and stores nothing', async () => {
    const before = await system.replace(EDR, { max_depth: 5, backends: [withKey('old')] });
    const document = { max_depth: 6, backends: [withKey('new'), httpBackend('b')] };
    const differences = await system.apply(document, { dryRun: true });
    expect(differences).toEqual([
      { path: 'default.max_depth', change: 'changed', before: 5, after: 6 },
      {
        path: 'default.backends.a.options.headers.x-key',
        change: 'changed',
        before: '********',
        after: '********',
      },
      {
        path: 'default.backends.b',
        change: 'added',
        after: expect.objectContaining({ name: 'b' }),
      },
    ]);
    expect(JSON.stringify(differences)).not.toContain('whsec_');
    expect(system.read(EDR)).toEqual(before);
    expect(await system.apply(document)).toEqual(differences);
  });

  test('leaves other backends and what a person disabled, and changes nothing twice', async () => {
    await system.replace(EDR, { backends: [httpBackend('other')] });
    await system.apply({ backends: [withKey('k')] });
    await config.backends.merge(MASTER, 'a', { enabled: false });
    const { revision } = config.replica;
    expect(await system.apply({ backends: [withKey('k')] })).toEqual([]);
    expect(config.replica.revision).toBe(revision);
    expect(names()).toEqual(['other', 'a']);
  });
});
