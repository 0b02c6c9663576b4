import { Conflict, NotFound, errorMessage, pageOf, sortableId } from '#core';
import type { Page, PageRequest } from '#core';
import type { Cell } from '#store';
import { Compactor, type CompactionContext, type CompactionResult } from './compactor.js';
import { CompactionSchedule } from './schedule.js';
import { readRows, type TaskAction, type TaskRow } from './task-input.js';

const PREFIX = 'tasks/';
const ENDED_TASKS_KEPT = 100;

export interface Task {
  id: string;
  category: 'compaction';
  action: TaskAction;
  status: 'pending' | 'executing' | 'success' | 'failure';
  records: TaskRow[];
  results: CompactionResult[];
  created_at: string;
  started_at?: string;
  ended_at?: string;
  /** The node that ran it. */
  node?: string;
  error?: string;
}

interface Stored {
  task: Task;
  version: number;
}

/**
 * Compaction, on request and by schedule. The node that starts a task holds a lease of its name
 * until the end is recorded, so an executing task whose lease is free was cut short.
 */
export class Tasks {
  private readonly running = new Map<string, Promise<unknown>>();
  private readonly compactor: Compactor;
  private readonly schedule: CompactionSchedule;

  constructor(private readonly context: CompactionContext) {
    this.compactor = new Compactor(context);
    this.schedule = new CompactionSchedule(context, this.compactor);
  }

  startSchedule(): void {
    this.schedule.start();
  }

  async stop(): Promise<void> {
    this.schedule.stop();
    await Promise.all([this.compactor.stop(), ...this.running.values()]);
  }

  async create(action: TaskAction, data: unknown): Promise<Task> {
    const { store, clock } = this.context;
    const task: Task = {
      id: sortableId(clock.now()),
      category: 'compaction',
      action,
      status: 'pending',
      records: await readRows(store, action, data),
      results: [],
      created_at: this.time(),
    };
    const ended = (await this.all()).filter((each) => each.ended_at);
    for (const { id } of ended.slice(ENDED_TASKS_KEPT)) await store.cells.remove(PREFIX + id);
    await this.save({ task, version: 0 });
    return task;
  }

  /** Oldest first. */
  async list(page: PageRequest): Promise<Page<Task>> {
    return pageOf(await this.all(), ({ id }) => id, page);
  }

  async read(id: string): Promise<Task> {
    return this.failIfCutShort(await this.load(id));
  }

  async remove(id: string): Promise<Task> {
    const task = await this.read(id);
    if (task.status === 'executing') throw new Conflict('the task is executing; let it end first');
    await this.context.store.cells.remove(PREFIX + id);
    return task;
  }

  /** Answers once the task is recorded as executing. */
  async start(id: string): Promise<Task> {
    const { store, node, logger } = this.context;
    const { task: pending, version } = await this.load(id);
    const refusal = new Conflict('the task was started before; create another');
    if (pending.status !== 'pending' || this.running.has(id)) throw refusal;

    const task: Task = { ...pending, status: 'executing', node, started_at: this.time() };
    const begin = async (): Promise<void> => {
      const isOurs = await store.leases.acquire(PREFIX + id);
      if (!isOurs || !(await this.save({ task, version }))) throw refusal;
    };
    const begun = begin();
    const ended = begun
      .then(() => this.execute({ task, version: version + 1 }))
      .finally(() => store.leases.release(PREFIX + id))
      .catch((error: unknown) => {
        if (error === refusal) return;
        logger.warn({ task: id, error: errorMessage(error) }, 'could not record a task');
      })
      .finally(() => this.running.delete(id));
    this.running.set(id, ended);
    await begun;
    return task;
  }

  private async execute({ task, version }: Stored): Promise<void> {
    const results: CompactionResult[] = [];
    let outcome: Pick<Task, 'status' | 'error'> = { status: 'success' };
    try {
      await this.compactor.inTurn(async () => {
        for (const { node = this.context.node, force } of task.records) {
          results.push({ ...(await this.compactor.compact(force)), node });
        }
      });
    } catch (error) {
      outcome = { status: 'failure', error: errorMessage(error) };
    }
    await this.save({ task: { ...task, ...outcome, results, ended_at: this.time() }, version });
  }

  private async failIfCutShort({ task, version }: Stored): Promise<Task> {
    const { leases } = this.context.store;
    if (task.status !== 'executing' || this.running.has(task.id)) return task;
    if (!(await leases.acquire(PREFIX + task.id))) return task;
    try {
      const error = 'its node went away before it had finished; create another task';
      const failed: Task = { ...task, status: 'failure', error, ended_at: this.time() };
      // It may have ended since it was read.
      return (await this.save({ task: failed, version }))
        ? failed
        : (await this.load(task.id)).task;
    } finally {
      await leases.release(PREFIX + task.id);
    }
  }

  /** Newest first. */
  private async all(): Promise<Task[]> {
    const cells = [...(await this.context.store.cells.list(PREFIX)).values()];
    const tasks = await Promise.all(cells.map((cell) => this.failIfCutShort(storedIn(cell))));
    return tasks.sort((a, b) => (a.id < b.id ? 1 : -1));
  }

  private async load(id: string): Promise<Stored> {
    const cell = await this.context.store.cells.read(PREFIX + id);
    if (!cell) throw new NotFound('there is no such task');
    return storedIn(cell);
  }

  private save({ task, version }: Stored): Promise<boolean> {
    return this.context.store.cells.swap(PREFIX + task.id, version, JSON.stringify(task));
  }

  private time(): string {
    return new Date(this.context.clock.now()).toISOString();
  }
}

function storedIn({ value, version }: Cell): Stored {
  // Only `save` writes these cells.
  return { task: JSON.parse(value) as Task, version };
}
