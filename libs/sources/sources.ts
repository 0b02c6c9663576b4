import { createHash } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { sourcePlanOf, type EdrSettings, type SourceDocument } from '#config';
import { atMost, errorMessage, type Cancel } from '#core';
import type { Replica, Store } from '#store';
import { writeErrorOf } from './batch-writer.js';
import { Board } from './board.js';
import { Consumer, type ConsumerParts } from './consumer.js';

export interface SourcesParts extends ConsumerParts {
  store: Store;
  replica: Pick<Replica, 'onChange'>;
  settings: () => EdrSettings;
  amqpUrl: string;
  node: string;
}

const LAST_FLUSH_MS = 2000;

/** A digest, because tenants' brokers see it too. */
export function installationIdOf(masterId: string): string {
  return createHash('sha256').update(`installation:${masterId}`).digest('hex').slice(0, 32);
}

/** Keeps this node's consumers in step with `sources` in system_config. */
export class Sources {
  private readonly board: Board;
  private readonly running = new Map<string, { source: SourceDocument; consumer?: Consumer }>();
  private changing = Promise.resolve();
  private stopFollowing?: Cancel;

  constructor(private readonly parts: SourcesParts) {
    this.board = new Board(parts.store, parts.node, parts.clock);
  }

  /** On worker nodes only. It does not wait for any broker. */
  start(): void {
    const follow = (): void =>
      this.change((this.parts.settings().sources ?? []).filter(({ enabled = true }) => enabled));
    this.stopFollowing = this.parts.replica.onChange(follow);
    follow();
  }

  async stop(): Promise<void> {
    this.stopFollowing?.();
    this.change([]);
    await this.changing;
    await atMost(this.parts.clock, LAST_FLUSH_MS, this.board.close());
  }

  async list(): Promise<object[]> {
    const sources = this.parts.settings().sources ?? [];
    if (sources.length === 0) return [];
    const [storeError] = await Promise.all([writeErrorOf(this.parts.store), this.board.flush()]);
    return Promise.all(sources.map((source) => this.board.statusOf(source, storeError)));
  }

  private change(wanted: SourceDocument[]): void {
    this.changing = this.changing.then(async () => {
      const outdated = [...this.running.values()].filter(
        ({ source }) => !wanted.some((each) => isDeepStrictEqual(each, source)),
      );
      await Promise.all(outdated.map(async ({ consumer }) => consumer?.stop()));
      for (const { source } of outdated) this.running.delete(source.name);
      for (const source of wanted) {
        if (!this.running.has(source.name))
          this.running.set(source.name, { source, consumer: this.launch(source) });
      }
    });
  }

  private launch(source: SourceDocument): Consumer | undefined {
    try {
      return new Consumer(sourcePlanOf(source, this.parts.amqpUrl), this.parts, this.board);
    } catch (cause) {
      // The default broker is each node's own setting, so saving could not check it.
      const error = errorMessage(cause);
      this.parts.logger.error({ source: source.name, error }, 'a source cannot start');
      this.board.report(source.name, { state: 'connecting', error });
      return undefined;
    }
  }
}
