import { Serial, errorMessage, type Cancel, type Clock, type Logger } from '#core';
import type { Cell, Cells } from '#store';
import { HEALTHY, type Health } from './health.js';

/** A busy lane with a few bad events changes its health hundreds of times a second. */
const SAVE_DELAY_MS = 100;
const SAVE_RETRY_MS = 1000;

export type Transition = (health: Health) => Health;

export interface SharedHealthContext {
  cells: Pick<Cells, 'read' | 'swap'>;
  clock: Clock;
  logger: Logger;
  /** Called on the one node whose write made the change. */
  onSaved(before: Health, after: Health): Promise<void>;
  /** Called when another node's write arrives. */
  onLoaded(): void;
}

/**
 * One destination's health across nodes. Transitions apply here at once, and are then saved by
 * compare-and-swap. If another node wrote first, they are applied again to what it wrote.
 */
export class SharedHealth {
  current = HEALTHY;
  private saved = HEALTHY;
  private version = 0;
  private unsaved: Transition[] = [];
  private readonly turns = new Serial();
  private cancelSave?: Cancel;
  private closed = false;

  constructor(
    private readonly cellKey: string,
    private readonly context: SharedHealthContext,
  ) {}

  apply(transition: Transition): void {
    const before = this.current;
    this.current = transition(before);
    this.unsaved.push(transition);
    this.saveAfter(holdsOthersBack(before) || holdsOthersBack(this.current) ? 0 : SAVE_DELAY_MS);
  }

  adopt(cell: Cell | undefined): void {
    this.version = cell?.version ?? 0;
    // Only this class writes these cells.
    this.saved = cell ? (JSON.parse(cell.value) as Health) : HEALTHY;
    this.current = this.unsaved.reduce((health, transition) => transition(health), this.saved);
  }

  refresh(): Promise<void> {
    return this.turns.run(() => this.load());
  }

  save(): Promise<void> {
    return this.turns.run(async () => {
      while (this.unsaved.length > 0 && !this.closed) {
        const { saved: before, current: after } = this;
        const included = this.unsaved.length;
        if (await this.context.cells.swap(this.cellKey, this.version, JSON.stringify(after))) {
          this.saved = after;
          this.version++;
          this.unsaved = this.unsaved.slice(included);
          return this.context.onSaved(before, after);
        }
        await this.load();
      }
    });
  }

  /** Resolves once no more writes will be made. */
  close(): Promise<void> {
    this.closed = true;
    this.cancelSave?.();
    return this.turns.drained;
  }

  private async load(): Promise<void> {
    const cell = await this.context.cells.read(this.cellKey);
    if ((cell?.version ?? 0) === this.version) return;
    this.adopt(cell);
    this.context.onLoaded();
  }

  private saveAfter(ms: number): void {
    if (this.closed || (this.cancelSave && ms > 0)) return;
    this.cancelSave?.();
    this.cancelSave = this.context.clock.after(ms, () => {
      this.cancelSave = undefined;
      this.save().catch((error: unknown) => {
        this.context.logger.debug({ error: errorMessage(error) }, 'could not save health');
        this.saveAfter(SAVE_RETRY_MS);
      });
    });
  }
}

function holdsOthersBack({ failureCount, disabled, retryAfter, lastFailureAt }: Health): boolean {
  return failureCount > 1 || disabled !== undefined || retryAfter > lastFailureAt;
}
