import { BacklogWarden, Engine, HealthBoard, Housekeeping, Tasks, type Meter } from '#delivery';
import type { Base } from './base.js';

/** How events go out, and what tidies the store behind them. Only a worker starts these. */
export interface Outflow {
  health: HealthBoard;
  engine: Engine;
  housekeeping: Housekeeping;
  warden: BacklogWarden;
  tasks: Tasks;
}

export async function openOutflow(base: Base, meter: Meter): Promise<Outflow> {
  const { settings, storedBytesLimit } = base.configuration;
  const health = new HealthBoard(base);
  await health.load();
  const engine = new Engine({ ...base, meter, health });
  return {
    health,
    engine,
    housekeeping: new Housekeeping({ ...base, health, engine }),
    warden: new BacklogWarden({ ...base, health, storedBytesLimit }),
    tasks: new Tasks({ ...base, compactionSettings: settings.tasks }),
  };
}
