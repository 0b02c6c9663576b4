import { eventSeenBy, type Steps } from '#core';
import { maxRecordBytes, type Formatter } from '#formatters';
import { buildRecords, needsSteps, type Records } from '#sinks';
import type { Destination } from '../destination.js';
import { MAX_BATCH_BYTES } from './batcher.js';
import { ByteShare } from './byte-share.js';
import type { LaneContext, LaneOwner } from './context.js';
import type { HeldDelivery } from './feed.js';

const MIN_ROOM_BYTES = 32 * 1024;
/** Formatting also needs room for what it takes a body apart into. */
const ROOM_PER_BODY_BYTE = 8;

/**
 * Builds the records of a lane's next attempt before the attempt starts, so that waiting for the
 * processor or for memory takes nothing from its deadline.
 */
export class RecordBuilder {
  private readonly memory: ByteShare;
  private built?: Records;
  private job?: { isCancelled: boolean };
  private lastRecordBytes = 0;
  /** The estimate proved too small, so the next try reserves all that a record may have. */
  private needsFullRoom = false;

  constructor(
    owner: LaneOwner,
    private readonly context: LaneContext,
    private readonly onProgress: () => void,
  ) {
    const budget = context.resources.budgets.record_bytes;
    this.memory = new ByteShare(budget, owner, context.clock, onProgress);
  }

  /**
   * The records of the leading `members`, or `direct` if the sink can format them as it sends. They
   * stay the same until `take` or `clear`. After `pending`, `onProgress` is called.
   */
  recordsFor(
    destination: Destination,
    members: readonly HeldDelivery[],
  ): Records | 'direct' | 'pending' {
    const { formatter } = destination.output.traits;
    if (!formatter?.steps) return 'direct';
    while (!this.built) {
      if (this.job) return 'pending';
      const bodyLength = members.reduce((sum, { event }) => sum + event.body.length, 0);
      if (!needsSteps(formatter, bodyLength)) return 'direct';
      if (!this.start(destination, formatter, members, bodyLength)) return 'pending';
    }
    return this.built;
  }

  /** The records are in an attempt now, and count until `done`. */
  take(): void {
    this.built = undefined;
  }

  done({ bytes }: Records): void {
    this.memory.add(-bytes);
  }

  /** Drops what is not yet in an attempt. */
  clear(): void {
    if (this.job) this.job.isCancelled = true;
    if (this.built) this.done(this.built);
    this.built = undefined;
    this.memory.stopWaiting();
  }

  /** False if it has to wait for memory. */
  private start(
    { accountId, tenantId }: Destination,
    formatter: Formatter,
    members: readonly HeldDelivery[],
    bodyLength: number,
  ): boolean {
    const { memory } = this;
    const fullRoom = members.reduce((most, { event }) => Math.max(most, maxRecordBytes(event)), 0);
    const estimate =
      MIN_ROOM_BYTES + bodyLength * ROOM_PER_BODY_BYTE + members.length * this.lastRecordBytes * 2;
    const roomBytes = this.needsFullRoom ? fullRoom : Math.min(estimate, fullRoom);
    if (!memory.hasRoom(roomBytes)) {
      memory.waitFor(roomBytes);
      return false;
    }
    memory.stopWaiting();
    memory.add(roomBytes);

    // A batch that is retried must stay whole, unless new options have made it far larger.
    const batchBytes = members[0]?.progress.batch === undefined ? MAX_BATCH_BYTES : fullRoom;
    const events = members.map(({ event }) => eventSeenBy(event, accountId));
    const job = (this.job = { isCancelled: false });
    const steps = unlessCancelled(job, buildRecords(formatter, events, { batchBytes, roomBytes }));
    const records = this.context.resources.scheduler.run(tenantId, steps);
    if (records instanceof Promise) {
      void records.then((late) => {
        this.finish(job.isCancelled ? undefined : late, roomBytes);
        this.onProgress();
      });
    } else {
      this.finish(records, roomBytes);
    }
    return true;
  }

  private finish(records: Records | undefined, roomBytes: number): void {
    this.job = undefined;
    this.memory.add((records?.bytes ?? 0) - roomBytes);
    if (!records) return;
    this.needsFullRoom = records.events.length === 0;
    if (this.needsFullRoom) return;
    this.lastRecordBytes = Math.ceil(records.bytes / records.events.length);
    this.built = records;
  }
}

function* unlessCancelled<T>(job: { isCancelled: boolean }, steps: Steps<T>): Steps<T | undefined> {
  while (!job.isCancelled) {
    const step = steps.next();
    if (step.done) return step.value;
    yield;
  }
  return undefined;
}
