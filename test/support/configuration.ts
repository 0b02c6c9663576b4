import { openConfiguration } from '#config';
import { NodeResources, silentLogger, systemClock, type InvalidData } from '#core';
import { sinkTypes } from '#sinks';
import { Replica, Sealer, openSqliteStore } from '#store';
import { MASTER } from './events.js';
import { cleanUpLater, scratchDir } from './scratch.js';

/** The configuration library on a real store. Tests set what the engine would report. */
export async function startConfiguration() {
  const base = { dataDir: scratchDir(), clock: systemClock, logger: silentLogger };
  const store = await openSqliteStore(base);
  cleanUpLater(() => store.close());
  const reasons = new Map<string, string>();
  const backlogs = new Map<string, number>();
  const prepared: string[] = [];
  const announced: Record<string, unknown>[] = [];

  /** Another node on the same store, or the same node after a restart. */
  async function join({ node = 'edr@one', zone = 'east', fileRoots = [] as string[] } = {}) {
    const replica = await Replica.load(store.documents, new Sealer('k'.repeat(32)), silentLogger);
    const environment = {
      ...base,
      fileRoots,
      amqpUrl: 'amqp://127.0.0.1:1',
      allowNetworks: ['127.0.0.0/8'],
      userAgent: 'test',
    };
    const accounts = {
      masterId: MASTER,
      ancestors: () => [],
      beforeDelete() {},
      onDelete() {},
      onTenantGrowth() {},
    };
    const configuration = openConfiguration({
      replica,
      accounts,
      resources: new NodeResources(),
      node,
      zone,
      sinkTypes,
      environment,
    });
    const editors = configuration.editors({
      announce: async ({ body }) => void announced.push(body),
      control: {
        disableReason: (key) => reasons.get(key),
        recover: async (key) => void reasons.delete(key),
        pending: async (key) => backlogs.get(key) ?? 0,
        prepared: async (key) => void prepared.push(key),
      },
    });
    const keyOf = (name: string) => editors.backends.keyOf(MASTER, name);
    const destination = (name: string) => configuration.destinations.get(keyOf(name));
    return { ...configuration, ...editors, replica, keyOf, destination };
  }

  return { ...(await join()), join, reasons, backlogs, prepared, announced };
}

export function httpBackend(name: string, options: object = {}) {
  return { name, type: 'http', options: { url: 'http://127.0.0.1:1/in', ...options } };
}

/** The paths that an `InvalidData` refusal names. */
export async function refusedPaths(work: () => unknown) {
  try {
    await work();
  } catch (error) {
    expect(error).toHaveProperty('problems');
    return Object.keys((error as InvalidData).problems);
  }
  throw new Error('it was accepted');
}
