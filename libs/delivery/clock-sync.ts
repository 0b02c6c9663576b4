import { errorMessage, isRecord, type Cancel, type Clock, type Logger } from '#core';
import type { Cell, Cells } from '#store';

const CELL = 'clock/steady';
const CHECK_INTERVAL_MS = 1000;
const SAVE_INTERVAL_MS = 60_000;
/** Nodes' clocks may differ by this much, and a smaller step is not worth a write. */
const TOLERANCE_MS = 500;

/** Both clocks of one node at one moment. */
interface Reading {
  steady: number;
  wall: number;
}

/**
 * Due times are stored in steady time, so every node and every later run must go on with the same
 * one. Each node saves a reading once a minute, and as soon as its wall clock is stepped. A node
 * starts from the last reading, and a running node that finds itself behind one catches up.
 */
export class ClockSync {
  private savedAt = -Infinity;
  private offsetMs = 0;
  private cancelCheck?: Cancel;
  private stopListening?: Cancel;

  constructor(
    private readonly cells: Cells,
    private readonly clock: Clock,
    private readonly logger: Logger,
  ) {}

  /** Call it before any wait begins, because it may set steady time back. */
  async load(): Promise<void> {
    const { clock } = this;
    const last = readingOf(await this.cells.read(CELL));
    // A wall clock that is behind the reading was set back meanwhile, by an unknown amount.
    const time = last && last.steady + Math.max(0, clock.now() - last.wall);
    if (time !== undefined && Math.abs(time - clock.steady()) > TOLERANCE_MS) clock.setSteady(time);
    this.offsetMs = clock.steady() - clock.now();
  }

  start(): Promise<void> {
    this.stopListening = this.cells.onChange((key) => {
      if (key === CELL) this.catchUp().catch((error: unknown) => this.report(error));
    });
    return this.check();
  }

  stop(): void {
    this.stopListening?.();
    this.stopListening = undefined;
    this.cancelCheck?.();
  }

  private async check(): Promise<void> {
    const { clock } = this;
    const offsetMs = clock.steady() - clock.now();
    const stepMs = this.offsetMs - offsetMs;
    if (Math.abs(stepMs) > TOLERANCE_MS) {
      this.logger.warn({ step_ms: stepMs }, 'the system clock was set; waits keep their length');
      this.offsetMs = offsetMs;
      this.savedAt = -Infinity;
    }
    if (clock.steady() - this.savedAt >= SAVE_INTERVAL_MS) {
      await this.save().catch((error: unknown) => this.report(error));
    }
    if (!this.stopListening) return;
    this.cancelCheck = clock.after(CHECK_INTERVAL_MS, () => void this.check());
  }

  private async save(): Promise<void> {
    const version = await this.catchUp();
    const reading = { steady: this.clock.steady(), wall: this.clock.now() };
    if (await this.cells.swap(CELL, version, JSON.stringify(reading)))
      this.savedAt = reading.steady;
  }

  /** Returns the version of the cell. */
  private async catchUp(): Promise<number> {
    const cell = await this.cells.read(CELL);
    const steady = readingOf(cell)?.steady ?? 0;
    const lagMs = steady - this.clock.steady();
    if (lagMs > TOLERANCE_MS) {
      this.clock.setSteady(steady);
      this.offsetMs += lagMs;
    }
    return cell?.version ?? 0;
  }

  private report(error: unknown): void {
    this.logger.debug({ error: errorMessage(error) }, 'could not share the steady time');
  }
}

function readingOf(cell: Cell | undefined): Reading | undefined {
  const value: unknown = cell && JSON.parse(cell.value);
  if (!isRecord(value)) return undefined;
  const { steady, wall } = value;
  return typeof steady === 'number' && typeof wall === 'number' ? { steady, wall } : undefined;
}
