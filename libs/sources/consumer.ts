import type { QueueBinding, SourcePlan } from '#config';
import { atMost, errorMessage, type Cancel, type Logger } from '#core';
import { brokerOf } from '#sinks';
import { BatchWriter, type WriterParts } from './batch-writer.js';
import type { Board, Condition } from './board.js';
import { kazooBindings } from './kazoo/bus.js';
import { MessageHandler, type HandlerParts } from './message-handler.js';
import { RejectedQueue, type RejectedQueueParts } from './rejected-queue.js';
import { Subscription } from './subscription.js';
import { Wakeup, backOff } from './waiting.js';

export interface ConsumerParts extends WriterParts, HandlerParts, RejectedQueueParts {
  isKazooBroker: (url: URL) => boolean;
  logger: Logger;
}

const STOP_MS = 5000;
const CHECK_MS = 30_000;

/**
 * Runs one source on this node. Batches go one at a time, which keeps the queue's order.
 *
 * A broker counts each delivery that is not acknowledged, and may drop a message after a few. So no
 * trouble with the store or with a message ends the connection, and while nothing can be stored
 * nothing is consumed.
 */
export class Consumer {
  private readonly stopping = new AbortController();
  private readonly wakeup = new Wakeup();
  private readonly writer: BatchWriter;
  private readonly rejectedQueue: RejectedQueue;
  private readonly handler: MessageHandler;
  private readonly bindings: QueueBinding[];
  private readonly running: Promise<void>;
  private subscription?: Subscription;
  private isConnected = false;
  private brokerError?: string;
  private failedConnections = 0;
  private reported?: Condition;

  constructor(
    private readonly plan: SourcePlan,
    private readonly parts: ConsumerParts,
    private readonly board: Board,
  ) {
    const { reads } = plan;
    this.bindings = 'modules' in reads ? kazooBindings(reads.modules) : reads.bindings;
    const writer = new BatchWriter(parts, this.stopping.signal, () => {
      if (writer.error !== undefined && this.isConnected) void this.subscription?.pause();
      this.report();
    });
    const rejectedQueue = new RejectedQueue(plan, parts, () => {
      this.report();
      this.wakeup.notify();
    });
    this.writer = writer;
    this.rejectedQueue = rejectedQueue;
    this.handler = new MessageHandler(plan, { ...parts, writer, rejectedQueue, board });
    this.running = this.run();
  }

  /** Finishes the messages in hand if it can. The rest go back to the queue. */
  async stop(): Promise<void> {
    this.stopping.abort();
    this.wakeup.notify();
    if (this.isConnected) await atMost(this.parts.clock, STOP_MS, this.running);
    this.subscription?.end('the source is stopping');
    await this.rejectedQueue.close();
    this.board.report(this.plan.name, { state: 'connecting' });
  }

  private get isStopping(): boolean {
    return this.stopping.signal.aborted;
  }

  private async run(): Promise<void> {
    const { clock } = this.parts;
    this.report();
    for (;;) {
      await this.writer.waitForStore();
      if (this.isStopping) return;
      const subscription = new Subscription(this.plan, clock, this.wakeup.notify);
      this.subscription = subscription;
      try {
        await this.open(subscription);
        await this.drain(subscription);
        await subscription.close();
      } catch (error) {
        if (this.isStopping) await subscription.close().catch(() => undefined);
        subscription.end(errorMessage(error));
      }
      this.isConnected = false;
      this.setBrokerError(subscription.ended);
      await this.rescue(subscription);
      await backOff(clock, this.failedConnections++, this.stopping.signal);
    }
  }

  private async open(subscription: Subscription): Promise<void> {
    const { name, url, queue } = this.plan;
    await subscription.connect();
    await this.bind(subscription);
    const key = `${name}:${brokerOf(url)}:${queue}`;
    for (const old of await this.board.bindingsOf(key)) {
      const stays = this.bindings.some(
        ({ exchange, pattern }) => exchange === old.exchange && pattern === old.pattern,
      );
      if (!stays) await subscription.unbind(old);
    }
    await this.board.rememberBindings(key, this.bindings);
    await subscription.consume();
    if (await subscription.isStream()) {
      throw new Error(
        `${queue} is a stream, which a source cannot read without skipping or repeating messages; use a classic or quorum queue`,
      );
    }
    this.isConnected = true;
    this.setBrokerError(undefined);
  }

  private bind(subscription: Subscription): Promise<void> {
    return subscription.bind(this.bindings, !this.parts.isKazooBroker(this.plan.url));
  }

  /** Returns when the connection has ended, or when the source is stopping and has finished. */
  private async drain(subscription: Subscription): Promise<void> {
    const { rejectedQueue, wakeup } = this;
    let isCheckDue = false;
    const scheduleCheck = (): Cancel =>
      this.parts.clock.after(CHECK_MS, () => {
        isCheckDue = true;
        wakeup.notify();
      });
    let cancelCheck = scheduleCheck();
    try {
      while (subscription.ended === undefined) {
        const { isStopping } = this;
        if (isStopping || rejectedQueue.isFull) await subscription.pause();
        else if (subscription.inbox.length === 0) await subscription.consume();

        if (subscription.inbox.length > 0) await this.handler.handleBatch(subscription);
        else if (isStopping && (rejectedQueue.isEmpty || rejectedQueue.error)) return;
        else await wakeup.wait();

        if (!isCheckDue || this.isStopping || subscription.ended !== undefined) continue;
        isCheckDue = false;
        await this.check(subscription);
        cancelCheck = scheduleCheck();
      }
    } finally {
      cancelCheck();
    }
  }

  /** Looks for trouble that no message would show. */
  private async check(subscription: Subscription): Promise<void> {
    this.failedConnections = 0;
    // Those that have not come by now went to another node.
    if (subscription.inbox.length === 0) this.handler.redeliveries.clear();
    // A deleted exchange takes its bindings along, and the broker tells no consumer.
    this.setBrokerError(await this.bind(subscription).then(() => undefined, errorMessage));
    // An idle node would otherwise take its turn at the messages that another could not store.
    await this.writer.waitForStore();
  }

  /** After a connection has ended, stores the messages that have been sent back before. */
  private async rescue(subscription: Subscription): Promise<void> {
    subscription.inbox = subscription.inbox.filter(({ fields }) => fields.redelivered);
    while (subscription.inbox.length > 0 && !this.isStopping) {
      // It rejects only when the source stops.
      await this.handler.handleBatch(subscription).catch(() => undefined);
    }
  }

  private setBrokerError(cause: string | undefined): void {
    this.brokerError = cause && `cannot use the broker at ${this.plan.url.host}: ${cause}`;
    this.report();
  }

  private condition(): Condition {
    const { writer, rejectedQueue, brokerError } = this;
    if (writer.error !== undefined) return { state: 'holding', error: writer.error };
    const isUp = this.isConnected && this.subscription?.ended === undefined;
    if (!isUp || brokerError) return { state: 'connecting', error: brokerError };
    const { error, isFull } = rejectedQueue;
    if (error && isFull) return { state: 'holding', error };
    return { state: 'consuming', error: error ?? this.subscription?.warning };
  }

  private report(): void {
    const { state, error } = this.condition();
    if (this.isStopping || (state === this.reported?.state && error === this.reported.error))
      return;
    this.reported = { state, error };
    this.board.report(this.plan.name, this.reported);
    if (!error) return;
    const message = state === 'consuming' ? 'a source needs attention' : 'a source is waiting';
    this.parts.logger.warn({ source: this.plan.name, error }, message);
  }
}
