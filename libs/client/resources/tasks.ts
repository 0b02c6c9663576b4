import type { Listing, ListOptions } from '../listing.js';
import { path, type Transport } from '../transport.js';

const POLL_MS = 200;

export type TaskAction = 'compact_all' | 'compact_node' | 'compact_db';

export interface TaskRecord {
  node?: string;
  database?: string;
  /** Compact whatever `min_data_size` and `min_ratio` say. */
  force?: boolean;
}

/** A database that was looked at, with its sizes in bytes. */
export interface CompactionResult {
  node: string;
  database: string;
  before_disk: number;
  before_data: number;
  after_disk: number;
  after_data: number;
}

export interface Task {
  id: string;
  category: 'compaction';
  action: TaskAction;
  status: 'pending' | 'executing' | 'success' | 'failure';
  records: TaskRecord[];
  results: CompactionResult[];
  created_at: string;
  started_at?: string;
  ended_at?: string;
  node?: string;
  error?: string;
}

/** Compaction on request, for the master account. */
export class Tasks {
  constructor(private readonly transport: Transport) {}

  /** `records` may be CSV text. */
  async create(action: TaskAction, records: TaskRecord[] | string = []): Promise<Task> {
    const body = typeof records === 'string' ? records : { records };
    const query = { category: 'compaction', action };
    return this.transport.data('PUT', '/tasks', { body, query });
  }

  list(options?: ListOptions): Listing<Task> {
    return this.transport.list('/tasks', options);
  }

  async get(id: string): Promise<Task> {
    return this.transport.data('GET', path`/tasks/${id}`);
  }

  /** The results of a task that has ended, or its input. */
  async csv(id: string, name: 'out.csv' | 'in.csv' = 'out.csv'): Promise<string> {
    const call = { query: { csv_name: name } };
    return new TextDecoder().decode(
      await this.transport.file(path`/tasks/${id}`, 'text/csv', call),
    );
  }

  async start(id: string): Promise<Task> {
    return this.transport.data('PATCH', path`/tasks/${id}`);
  }

  async delete(id: string): Promise<Task> {
    return this.transport.data('DELETE', path`/tasks/${id}`);
  }

  /** Creates a task, starts it, and answers once it has ended in `success` or `failure`. */
  async run(action: TaskAction, records?: TaskRecord[] | string): Promise<Task> {
    let task = await this.start((await this.create(action, records)).id);
    while (task.status === 'executing') {
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
      task = await this.get(task.id);
    }
    return task;
  }
}
