import { OPERATOR, errorMessage, tenantOf } from '#core';
import type { Binding, Cancel, EdrEvent, NodeResources } from '#core';
import { tenantOfEvent, type LiveBatch } from '#store';
import type { AccountTree } from '../destination.js';
import { Audience, type AudienceParts } from './audience.js';
import { TenantSubscribers, type LiveItem, type LiveOptions } from './tenant-subscribers.js';

export type { LiveItem, LiveOptions };

/** One message to other nodes. A larger one would hold up the store and the node that reads it. */
const MESSAGE_BYTES = 512 * 1024;
const EVENT_OVERHEAD_BYTES = 512;

export interface LiveParts extends AudienceParts {
  accounts: Pick<AccountTree, 'ancestors'>;
  resources: NodeResources;
}

/** Events as they happen, from every node. Nothing is stored or sent again. */
export class LiveEvents {
  private readonly tenants = new Map<string, TenantSubscribers>();
  private readonly audience: Audience;
  /** By tenant: the last of its batches that are on their way to other nodes. */
  private readonly sending = new Map<string, Promise<void>>();
  private lastKey = 0;
  private isFailing = false;
  private hearing: Promise<void> = Promise.resolve();

  constructor(private readonly parts: LiveParts) {
    this.audience = new Audience(parts, (batch) => {
      this.hearing = this.hearing.then(() => this.hear(batch));
    });
  }

  /** False while nobody listens on any node, and then there is no need to tell of events. */
  get isWatched(): boolean {
    return this.tenants.size > 0 || this.audience.peers.length > 0;
  }

  /**
   * Once it has resolved, `listener` hears of each matching event in the owner's subtree. Each call
   * of it must be short. Events come whole: trim them with `eventSeenBy`.
   */
  async subscribe(
    ownerId: string,
    bindings: readonly Binding[],
    listener: (event: EdrEvent) => void,
    options: LiveOptions = {},
  ): Promise<Cancel> {
    const { resources, logger } = this.parts;
    const release = await this.audience.hold();
    const key = String(++this.lastKey);
    const tenantId = this.tenantOf(ownerId);
    const subscribers =
      this.tenants.get(tenantId) ?? new TenantSubscribers(tenantId, resources, logger);
    this.tenants.set(tenantId, subscribers);
    subscribers.add(key, { ...options, ownerId, bindings, listener });
    return () => {
      if (!subscribers.remove(key)) return;
      if (subscribers.size === 0) this.tenants.delete(tenantId);
      release();
    };
  }

  /** Resolves once the owner's subscriptions have heard of all that this node had been told. */
  async caughtUp(ownerId: string): Promise<void> {
    await this.tenants.get(this.tenantOf(ownerId))?.caughtUp();
  }

  /**
   * Tells of the events of one publish, redacted, once it is committed. It never throws or waits.
   * `bytes` is the memory that they keep alive, and `tenantId` is whose publish it was.
   */
  published(tenantId: string, items: readonly LiveItem[], bytes: number): void {
    if (items.length === 0) return;
    if (this.audience.peers.length > 0) this.sendInOrder(tenantId, items, bytes);
    this.offer(items, bytes);
  }

  stop(): Promise<void> {
    return this.audience.stop();
  }

  private tenantOf(accountId: string): string {
    return tenantOf(accountId, this.parts.accounts.ancestors(accountId));
  }

  private offer(items: readonly LiveItem[], bytes: number): void {
    const operator = this.tenants.get(OPERATOR);
    operator?.offer(items, bytes);
    if (this.tenants.size === (operator ? 1 : 0)) return;

    const shares = new Map<TenantSubscribers, LiveItem[]>();
    for (const item of items) {
      const subscribers = this.tenants.get(tenantOfEvent(item.event));
      if (!subscribers || subscribers === operator) continue;
      const share = shares.get(subscribers);
      if (share) share.push(item);
      else shares.set(subscribers, [item]);
    }
    // Tenants that share a batch share its cost, or one large batch would fill the whole budget.
    for (const [subscribers, share] of shares) subscribers.offer(share, bytes / shares.size);
  }

  private sendInOrder(tenantId: string, items: readonly LiveItem[], bytes: number): void {
    const { resources, replica } = this.parts;
    const reservation = resources.budgets.live_bytes.tryReserve({ tenantId, amount: bytes });
    if (!reservation) {
      resources.usage.addRejection(tenantId, 'live_bytes', items.length);
      return this.missed('the store is too slow');
    }
    const { revision } = replica;
    const send = async (): Promise<void> => {
      let last: Promise<void> | undefined;
      for (const batch of batchesOf(items, revision)) {
        if (last) await last;
        last = this.send(batch);
      }
      // The tenant's next publish may follow as soon as this is on its way.
      void last?.then(() => reservation.release());
    };
    const sent: Promise<void> = (this.sending.get(tenantId)?.then(send) ?? send()).then(() => {
      if (this.sending.get(tenantId) === sent) this.sending.delete(tenantId);
    });
    this.sending.set(tenantId, sent);
  }

  private async send(batch: LiveBatch): Promise<void> {
    try {
      await this.parts.broadcast.send(this.audience.peers, batch);
      this.isFailing = false;
    } catch (error) {
      this.missed(errorMessage(error));
    }
  }

  private async hear({ revision, events, dropped }: LiveBatch): Promise<void> {
    const { replica } = this.parts;
    if (this.tenants.size === 0) return;
    try {
      // A credential that was revoked before the publish must be gone before its events come.
      if (replica.revision < revision) await replica.sync();
      const items = events.map((event) => ({ event, isDropped: dropped }));
      this.offer(
        items,
        events.reduce((sum, event) => sum + sizeOf(event), 0),
      );
    } catch (error) {
      this.missed(errorMessage(error));
    }
  }

  private missed(reason: string): void {
    if (!this.isFailing) this.parts.logger.warn({ reason }, 'live events were lost between nodes');
    this.isFailing = true;
  }
}

function sizeOf({ body }: EdrEvent): number {
  return body.length + EVENT_OVERHEAD_BYTES;
}

/** In order, so that a trace sees a batch as it was sent. */
function* batchesOf(items: readonly LiveItem[], revision: number): Generator<LiveBatch> {
  let events: EdrEvent[] = [];
  let bytes = 0;
  for (const [index, { event, isDropped }] of items.entries()) {
    events.push(event);
    bytes += sizeOf(event);
    if (bytes < MESSAGE_BYTES && items[index + 1]?.isDropped === isDropped) continue;
    yield { revision, dropped: isDropped, events };
    [events, bytes] = [[], 0];
  }
}
