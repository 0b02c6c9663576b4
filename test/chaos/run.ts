import { errorMessage } from '#core';
import { Arrivals, balance, type Balance } from './books.js';
import type { Options } from './options.js';
import { planRounds, type Round } from './plan.js';
import { Producers } from './producers.js';
import { collectFile } from './receivers.js';
import { LANES, Stage, type Lane } from './stage.js';
import { Watch } from './watch.js';

/** One event in this many is refused until the end, so that there are dead letters to replay. */
const POISON_EVERY = 997;

export interface Report {
  balances: Balance[];
  retries: number;
  duplicates: number;
  replayed: number;
  unreadable: number;
  /** The run has passed if there is none. */
  problems: string[];
}

export class ChaosRun {
  private readonly watch: Watch;
  private readonly stage: Stage;
  private readonly producers: Producers;
  private replayed = 0;

  constructor(
    private readonly options: Options,
    private readonly log: (line: string) => void,
  ) {
    this.watch = new Watch(options.timeoutMs);
    this.stage = new Stage(options, this.watch);
    this.producers = new Producers(this.stage);
  }

  interrupt(): void {
    this.watch.fail(new Error('interrupted'));
  }

  async run(): Promise<Report> {
    try {
      await this.stage.start();
      const troubles = await this.torment().then(
        () => [],
        (error: unknown) => [errorMessage(error)],
      );
      // After trouble this ends the producers, so that the books stand still.
      this.interrupt();
      return await this.report(troubles);
    } finally {
      this.interrupt();
      await this.stage.remove();
    }
  }

  private async torment(): Promise<void> {
    const { http } = this.stage.receivers;
    const rounds = planRounds(this.options);
    http.refuses = (n) => n % POISON_EVERY === POISON_EVERY - 1;
    for (const [index, round] of rounds.entries()) {
      await this.play(round, Math.round((this.options.events * (index + 1)) / rounds.length));
    }
    this.log('draining');
    await this.until('a refused event to become a dead letter', async () => {
      const { dead, pending } = await this.stage.status('http');
      return dead > 0 || pending === 0;
    });
    http.refuses = undefined;
    for (const lane of LANES) await this.drain(lane);
  }

  private async play({ fault, node, lead, sickness }: Round, end: number): Promise<void> {
    const { stage, watch } = this;
    const { acknowledged } = this.producers;
    const victim = stage.nodes[node];
    if (!victim) throw new Error(`there is no node ${node}`);
    const moment = acknowledged.size + Math.floor((end - acknowledged.size) * lead);
    const also = sickness ? `, with ${sickness.ailment} at the ${sickness.lane} receiver` : '';

    await fault.prepare?.(stage);
    if (sickness) stage.receivers[sickness.lane].ailment = sickness.ailment;
    this.producers.publishUpTo(end).catch((error: unknown) => watch.fail(error));
    await this.until('publishing', () => acknowledged.size >= moment);
    this.log(`at ${moment} events: ${fault.name}${also}`);
    await fault.strike(stage, victim);
    if (sickness) await this.mendOnceDisabled(sickness.lane);
    await this.until('publishing', () => acknowledged.size >= end);
  }

  private async mendOnceDisabled(lane: 'http' | 'ordered'): Promise<void> {
    const isDisabled = async (): Promise<boolean> =>
      (await this.stage.status(lane)).state === 'auto_disabled';
    await this.until(`${lane} to be auto-disabled`, isDisabled);
    this.stage.receivers[lane].ailment = undefined;
    await this.until(`${lane} to recover`, async () => !(await isDisabled()));
  }

  private async drain(lane: Lane): Promise<void> {
    await this.until(`${lane} to drain`, async () => {
      const { pending, dead } = await this.stage.status(lane);
      if (pending > 0 || dead === 0) return pending === 0;
      const destination = this.stage.client().backends.destination(lane);
      this.replayed += (await destination.replayDeadLetters()).replayed;
      return false;
    });
  }

  private async until(what: string, check: () => boolean | Promise<boolean>): Promise<void> {
    await this.watch.until(what, () => {
      for (const node of this.stage.nodes) node.checkAlive();
      return check();
    });
  }

  private async report(troubles: string[]): Promise<Report> {
    const { stage, replayed } = this;
    const { acknowledged, sequence, retries, duplicates } = this.producers;
    const queued = await stage.queue?.collect().catch((error: unknown) => {
      troubles.push(`the queue could not be read: ${errorMessage(error)}`);
    });
    const evidence = {
      http: { acknowledged, arrivals: stage.receivers.http.arrivals },
      ordered: { acknowledged: sequence, sequence, arrivals: stage.receivers.ordered.arrivals },
      file: { acknowledged, sequence, arrivals: await collectFile(stage.file) },
      amqp: { acknowledged, arrivals: queued ?? new Arrivals() },
    };
    const balances: Balance[] = [];
    let unreadable = 0;
    for (const name of LANES) {
      const status = await stage.status(name).catch(() => undefined);
      balances.push(balance({ name, status, ...evidence[name] }));
      unreadable += evidence[name].arrivals.unreadable;
    }
    const problems = [...troubles, ...balances.flatMap((lane) => lane.problems)];
    return { balances, retries, duplicates, replayed, unreadable, problems };
  }
}
