import { queueOf, type QueueBinding, type SourceDocument } from '#config';
import { isRecord, type Cancel, type Clock } from '#core';
import type { Store } from '#store';

export interface Condition {
  state: string;
  error?: string;
}

const COUNTS = ['accepted', 'duplicates', 'rejected', 'skipped'] as const;
/** The worst first. */
const STATES = ['holding', 'connecting', 'consuming'];
const FLUSH_MS = 250;

/** What sources keep in the store, so that any node can tell of them. */
export class Board {
  private readonly amounts = new Map<string, number>();
  private readonly conditions = new Map<string, Condition>();
  private flushing = Promise.resolve();
  private cancelTimer?: Cancel;

  constructor(
    private readonly store: Pick<Store, 'cells' | 'counters' | 'nodes'>,
    private readonly node: string,
    private readonly clock: Clock,
  ) {}

  count(source: string, kind: (typeof COUNTS)[number], amount: number): void {
    if (amount === 0) return;
    const key = `source:${source}:${kind}`;
    this.amounts.set(key, (this.amounts.get(key) ?? 0) + amount);
    this.flushSoon();
  }

  report(source: string, condition: Condition): void {
    this.conditions.set(`source-state:${source}:${this.node}`, condition);
    this.flushSoon();
  }

  /** @param storeError why the store takes no writes, which keeps nodes from reporting that too */
  async statusOf(source: SourceDocument, storeError?: string): Promise<object> {
    const { name, type, enabled = true } = source;
    const { cells, counters } = this.store;
    const workers = (await this.store.nodes.list()).filter(
      ({ roles }) => enabled && roles.includes('worker'),
    );
    const nodes = await Promise.all(
      workers.map(async ({ name: node }) => {
        const key = `source-state:${name}:${node}`;
        const condition = this.conditions.get(key) ?? conditionIn((await cells.read(key))?.value);
        const isOutdated = storeError !== undefined && condition.state === 'consuming';
        return { node, ...(isOutdated ? { state: 'holding', error: storeError } : condition) };
      }),
    );
    const counts = await Promise.all(
      COUNTS.map(
        async (kind) => [kind, (await counters.read(`source:${name}:${kind}`)).value] as const,
      ),
    );
    const ranked = STATES.flatMap((state) => nodes.filter((each) => each.state === state));
    const [worst] = ranked;
    const state = enabled ? (worst?.state ?? 'idle') : 'disabled';
    return {
      name,
      type,
      enabled,
      queue: queueOf(source),
      state,
      error: ranked.find(({ error }) => error !== undefined)?.error,
      nodes,
      ...Object.fromEntries(counts),
    };
  }

  /** AMQP cannot list a queue's bindings, so those to undo after a change are remembered here. */
  async bindingsOf(key: string): Promise<QueueBinding[]> {
    const stored: unknown = JSON.parse(
      (await this.store.cells.read(`source-bindings:${key}`))?.value ?? '[]',
    );
    return (Array.isArray(stored) ? stored : [])
      .filter(isRecord)
      .map(({ exchange, pattern }) => ({ exchange: String(exchange), pattern: String(pattern) }));
  }

  rememberBindings(key: string, bindings: QueueBinding[]): Promise<void> {
    return this.write(`source-bindings:${key}`, bindings);
  }

  /** Never rejects: what the store did not take is tried again. */
  flush(): Promise<void> {
    this.flushing = this.flushing.then(() => this.save()).catch(() => this.flushSoon());
    return this.flushing;
  }

  async close(): Promise<void> {
    this.cancelTimer?.();
    // Taken for a running timer, so that no other is set.
    this.cancelTimer = () => undefined;
    await this.flush();
  }

  private flushSoon(): void {
    this.cancelTimer ??= this.clock.after(FLUSH_MS, () => {
      this.cancelTimer = undefined;
      void this.flush();
    });
  }

  private async save(): Promise<void> {
    for (const [key, condition] of [...this.conditions]) {
      await this.write(key, condition);
      if (this.conditions.get(key) === condition) this.conditions.delete(key);
    }
    for (const [key, amount] of [...this.amounts]) {
      await this.store.counters.add(key, amount);
      const left = (this.amounts.get(key) ?? 0) - amount;
      if (left > 0) this.amounts.set(key, left);
      else this.amounts.delete(key);
    }
  }

  private async write(key: string, content: object): Promise<void> {
    const { cells } = this.store;
    const value = JSON.stringify(content);
    for (;;) {
      const cell = await cells.read(key);
      if (cell?.value === value || (await cells.swap(key, cell?.version ?? 0, value))) return;
    }
  }
}

function conditionIn(text = '{}'): Condition {
  const stored: unknown = JSON.parse(text);
  const { state, error } = isRecord(stored) ? stored : {};
  return {
    state: typeof state === 'string' ? state : 'connecting',
    error: typeof error === 'string' ? error : undefined,
  };
}
