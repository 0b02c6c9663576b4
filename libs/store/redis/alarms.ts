import { errorMessage, type Cancel, type Clock, type Logger } from '#core';
import type { JobQueue } from './job-queue.js';
import { RING } from './lua/upkeep.js';
import type { Session } from './session.js';

const JOB = 'retries';
/** Retries that fall due within one slot share a job. */
const SLOT_MS = 50;
/** Redis ends a worker's wait only ten times a second, so a shorter wait also gets a timer. */
const SHORT_WAIT_MS = 200;
const MIN_TIMER_MS = 5;

/**
 * Brings retries back when they are due, through one delayed BullMQ job for the earliest.
 *
 * The script that parks a retry also records its lane in `alarms`, and only the script that
 * announces the lane takes it out. Every heartbeat passes the earliest alarm to `arm`. So a job
 * that was never added, was lost, or died with its worker delays a retry by one heartbeat at most,
 * and one that runs twice does no harm.
 */
export class Alarms {
  private armedSlot?: number;
  private timer?: { at: number; cancel: Cancel };
  private stopped = false;

  constructor(
    private readonly session: Session,
    private readonly queue: JobQueue,
    private readonly clock: Clock,
    private readonly logger: Logger,
  ) {
    queue.handle(JOB, () => this.ring());
    session.link.onUp.add(() => (this.armedSlot = undefined));
  }

  arm(earliest: string | null): void {
    if (earliest === null || this.stopped) return;
    const dueAt = Number(earliest);
    const wait = dueAt - this.clock.steady();
    if (wait < SHORT_WAIT_MS) this.setTimer(dueAt, wait);
    const slot = Math.ceil(dueAt / SLOT_MS) * SLOT_MS;
    if (wait <= 0 || slot === this.armedSlot) return;
    this.armedSlot = slot;
    this.queue.addAt(JOB, `${JOB}-${slot}`, slot).catch((error: unknown) => {
      this.armedSlot = undefined;
      this.logger.debug({ error: errorMessage(error) }, 'could not add the job for due retries');
    });
  }

  stop(): void {
    this.stopped = true;
    this.timer?.cancel();
  }

  private setTimer(at: number, wait: number): void {
    if (this.timer && this.timer.at <= at) return;
    this.timer?.cancel();
    const cancel = this.clock.after(Math.max(Math.ceil(wait), MIN_TIMER_MS), () => {
      this.timer = undefined;
      void this.ring();
    });
    this.timer = { at, cancel };
  }

  private async ring(): Promise<void> {
    try {
      this.arm(await this.session.run(RING, [this.clock.steady()]));
    } catch (error) {
      this.logger.debug({ error: errorMessage(error) }, 'could not announce due retries');
    }
  }
}
