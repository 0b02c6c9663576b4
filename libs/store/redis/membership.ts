import { Listeners, Unavailable, errorMessage, type Cancel, type Clock, type Logger } from '#core';
import type { NodeDescription, Nodes } from '../ports/nodes.js';
import type { Alarms } from './alarms.js';
import type { Claims } from './claims.js';
import type { RedisLeases } from './leases.js';
import { BEAT, DESCRIBE, DOOM, ENROL, LIST_NODES, REAP } from './lua/nodes.js';
import type { Notices } from './notices.js';
import type { Session } from './session.js';

const BEATS_PER_TIMEOUT = 10;
/** Of the timeout. A node stops trusting its leases well before others may take them. */
const TRUSTED_PART = 0.7;

export interface MembershipParts {
  session: Session;
  notices: Notices;
  claims: Claims;
  leases: RedisLeases;
  alarms: Alarms;
  nodeName: string;
  timeoutMs: number;
  clock: Clock;
  logger: Logger;
}

/** The heartbeat: keeps this node alive, reaps the dead, and puts things right after an outage. */
export class Membership implements Nodes {
  /** Notices may have been missed, and are heard again now. */
  readonly onResync = new Listeners();
  /** A node that is gone has left a large append unfinished. */
  readonly onAbandonedAppends = new Listeners();
  private description = '';
  /** Connections lost so far, and how many of those losses were made good. */
  private losses = 0;
  private mended = 0;
  private beating?: Promise<void>;
  private cancelTimer?: Cancel;
  private stopped = false;

  constructor(private readonly parts: MembershipParts) {}

  async start(): Promise<void> {
    const { session, notices } = this.parts;
    await notices.subscribe();
    for (const namesake of await this.enrol()) {
      const channel = session.keys.presence(namesake);
      const [, listeners] = await session.send((client) => client.pubsub('NUMSUB', channel));
      if (listeners === 0) await this.evict(namesake);
    }
    for (const link of [session.link, notices.link]) {
      link.onDown.add((reason) => this.lose(reason));
      link.onUp.add(() => this.beatNow());
    }
    await this.beat();
    this.beatLater();
  }

  async join(description: NodeDescription): Promise<void> {
    this.description = JSON.stringify(description);
    await this.parts.session.run(DESCRIBE, [this.description]);
  }

  async list(): Promise<NodeDescription[]> {
    const descriptions = await this.parts.session.run(LIST_NODES);
    return descriptions
      .map((text) => JSON.parse(text) as NodeDescription)
      .sort((a, b) => a.startedAt - b.startedAt);
  }

  /** Hands back all claims and leases. If Redis is away, the other nodes do that later. */
  async leave(): Promise<void> {
    const { session, leases, logger } = this.parts;
    this.stopped = true;
    this.cancelTimer?.();
    await this.beating;
    leases.forget();
    await this.evict(session.node).catch((error: unknown) => {
      logger.warn({ error: errorMessage(error) }, "could not hand back this node's work");
    });
  }

  private lose(reason: string): void {
    const { leases, logger } = this.parts;
    leases.trustUntil(0);
    if (this.losses++ === this.mended) logger.warn({ reason }, 'lost the connection to Redis');
  }

  private beatLater(): void {
    const { clock, timeoutMs } = this.parts;
    if (this.stopped) return;
    this.cancelTimer = clock.after(timeoutMs / BEATS_PER_TIMEOUT, () => this.beatNow());
  }

  private beatNow(): void {
    const { session, notices, timeoutMs, logger } = this.parts;
    if (this.stopped) return;
    this.cancelTimer?.();
    this.beatLater();
    if (!session.link.isUp || !notices.link.isUp) return;
    const report = (error: unknown): void => {
      const level = error instanceof Unavailable ? 'debug' : 'warn';
      logger[level]({ error: errorMessage(error) }, 'a heartbeat failed');
    };
    // The repairs after a beat wait among the other calls, and the node must stay alive meanwhile.
    if (this.beating) return void session.step(BEAT, [timeoutMs]).catch(report);
    this.beating = this.beat()
      .catch(report)
      .then(() => (this.beating = undefined));
  }

  private async beat(): Promise<void> {
    const { session, notices, claims, leases, alarms, timeoutMs, clock, logger } = this.parts;
    const { losses } = this;
    const reconnected = losses !== this.mended;
    const sentAt = clock.steady();
    // The ping finds a subscription that has died without a word.
    const [reply] = await Promise.all([
      session.step(BEAT, [timeoutMs]),
      reconnected ? notices.subscribe() : notices.link.send((client) => client.ping()),
    ]);
    if (!reply) await this.rejoin();
    else if (reconnected) await Promise.all([leases.reconcile(), claims.doubtAll()]);
    await claims.resolveDoubts();
    if (losses !== this.losses) return;

    this.mended = losses;
    leases.trustUntil(sentAt + timeoutMs * TRUSTED_PART);
    if (reconnected) logger.info({}, 'connected to Redis again');
    if (reconnected || !reply) this.onResync.notify();
    const [doomed, earliestAlarm, hasAbandonedAppends] = reply ?? [[], null, null];
    alarms.arm(earliestAlarm);
    if (hasAbandonedAppends) this.onAbandonedAppends.notify();
    for (const node of doomed) await this.reap(node);
  }

  private async rejoin(): Promise<void> {
    const { session, claims, leases, logger } = this.parts;
    logger.warn({}, 'this node was taken for dead and its work was moved; joining again');
    leases.forget();
    claims.forget();
    await this.reap(session.node);
    await this.enrol();
  }

  private enrol(): Promise<string[]> {
    const { session, timeoutMs, nodeName } = this.parts;
    return session.step(ENROL, [timeoutMs, nodeName, this.description]);
  }

  private async evict(node: string): Promise<void> {
    await this.parts.session.step(DOOM, [node]);
    await this.reap(node);
  }

  private async reap(node: string): Promise<void> {
    while (await this.parts.session.step(REAP, [node]));
  }
}
