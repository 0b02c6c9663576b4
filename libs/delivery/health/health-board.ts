import { Listeners, OPERATOR, errorMessage } from '#core';
import type { Cancel, Clock, Logger, NodeResources } from '#core';
import type { Store } from '#store';
import type { Destination, Destinations } from '../destination.js';
import { inStoreTurn } from '../lane/context.js';
import type { Announce } from '../service-events.js';
import { HEALTHY, type Health } from './health.js';
import { SharedHealth } from './shared-health.js';

const CELL_PREFIX = 'health/';

export interface HealthBoardContext {
  store: Store;
  resources: NodeResources;
  destinations: Destinations;
  announce: Announce;
  clock: Clock;
  logger: Logger;
}

/** The health of every destination, and the announcement of its changes. */
export class HealthBoard {
  private readonly members = new Map<string, SharedHealth>();
  private readonly listeners = new Listeners<[string]>();
  private stopListening?: Cancel;

  constructor(private readonly context: HealthBoardContext) {}

  async load(): Promise<void> {
    const { cells } = this.context.store;
    this.stopListening = cells.onChange((cellKey) => {
      this.refresh(cellKey).catch((error: unknown) => {
        this.context.logger.warn({ error: errorMessage(error) }, 'could not read changed health');
      });
    });
    for (const [cellKey, cell] of await cells.list(CELL_PREFIX)) {
      this.of(cellKey.slice(CELL_PREFIX.length)).adopt(cell);
    }
  }

  current(key: string): Health {
    return this.members.get(key)?.current ?? HEALTHY;
  }

  of(key: string): SharedHealth {
    let health = this.members.get(key);
    if (!health) {
      const { store, clock, logger } = this.context;
      health = new SharedHealth(CELL_PREFIX + key, {
        cells: {
          read: (...cell) => this.inTurn(key, () => store.cells.read(...cell)),
          swap: (...change) => this.inTurn(key, () => store.cells.swap(...change)),
        },
        clock,
        logger,
        onSaved: (before, after) => this.onSaved(key, before, after),
        onLoaded: () => this.listeners.notify(key),
      });
      this.members.set(key, health);
    }
    return health;
  }

  /** Changes health for a person: on top of the latest state, and saved before it resolves. */
  async change(key: string, transition: (health: Health) => Health): Promise<void> {
    const health = this.of(key);
    const change = async (): Promise<void> => {
      await health.refresh();
      health.apply(transition);
      await health.save();
      this.listeners.notify(key);
    };
    await (this.context.store.replicated?.(change) ?? change());
  }

  /** Names a destination whose health was changed by anyone but its lane on this node. */
  onChange(listener: (key: string) => void): Cancel {
    return this.listeners.add(listener);
  }

  async storedKeys(): Promise<string[]> {
    const cells = await this.context.store.cells.list(CELL_PREFIX);
    return [...cells.keys()].map((cellKey) => cellKey.slice(CELL_PREFIX.length));
  }

  async remove(key: string): Promise<void> {
    await this.members.get(key)?.close();
    this.members.delete(key);
    await this.context.store.cells.remove(CELL_PREFIX + key);
  }

  async close(): Promise<void> {
    this.stopListening?.();
    const members = [...this.members.values()];
    await Promise.allSettled(members.map((health) => health.save()));
    await Promise.all(members.map((health) => health.close()));
  }

  private inTurn<T>(key: string, call: () => Promise<T>): Promise<T> {
    const tenantId = this.context.destinations.get(key)?.tenantId ?? OPERATOR;
    return inStoreTurn(this.context, tenantId, call);
  }

  private async refresh(cellKey: string | undefined): Promise<void> {
    if (cellKey !== undefined && !cellKey.startsWith(CELL_PREFIX)) return;
    const keys = cellKey ? [cellKey.slice(CELL_PREFIX.length)] : await this.storedKeys();
    const known = keys.filter((key) => this.context.destinations.get(key));
    await Promise.all(known.map((key) => this.of(key).refresh()));
  }

  private async onSaved(key: string, before: Health, after: Health): Promise<void> {
    const { destinations, store, announce, logger } = this.context;
    const destination = destinations.get(key);
    if (!destination || !before.disabled === !after.disabled) return;

    const about = { accountId: destination.accountId, except: key };
    const body = describe(destination);
    if (after.disabled) {
      const details = { reason: after.disabled.reason, last_error: after.lastError?.message };
      logger.warn({ ...body, ...details }, 'destination disabled');
      await announce({
        ...about,
        eventType: 'destination.disabled',
        severity: 'warning',
        verbosity: 'warn',
        body: { ...body, ...details },
      });
    } else {
      logger.info(body, 'destination recovered');
      await announce({ ...about, eventType: 'destination.recovered', body });
      await this.inTurn(key, () => store.outbox.hasten(key));
    }
  }
}

/** How the service's own events and log lines name a destination. */
export function describe({ name, kind, accountId }: Destination): Record<string, string> {
  return { id: name, type: kind, account_id: accountId };
}
