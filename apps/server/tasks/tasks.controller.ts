import { Controller } from '@nestjs/common';
import { Conflict, InvalidData } from '#core';
import { TASK_ACTIONS, Tasks, type Task } from '#delivery';
import { bodyIn, readText } from '../http/body.js';
import { Input, Route, page, raw, success, type Answer, type Call } from '../http/index.js';

const ALL = { path: '/v2/tasks', permission: 'admin', system: true } as const;
const ONE = { ...ALL, path: '/v2/tasks/:id', response: { data: 'Task' } } as const;
const MAX_INPUT_BYTES = 262_144;
const CATEGORIES = ['compaction'];
const CSV_NAMES = ['in.csv', 'out.csv'];
const CSV_TYPE = 'text/csv; charset=utf-8';
const OUT_COLUMNS = ['node', 'database', 'before_disk', 'before_data', 'after_disk', 'after_data'];

// Loaded when needed, so that the server starts quickly.
const loadCsv = (): Promise<typeof import('./csv.js')> => import('./csv.js');

@Controller()
export class TasksController {
  constructor(private readonly tasks: Tasks) {}

  @Route({
    ...ALL,
    method: ['PUT', 'POST'],
    summary: 'Create a task, from CSV or JSON',
    rawBody: true,
    request: 'TaskInput',
    optionalBody: true,
    consumes: { 'text/csv': 'node,force\nedr@host,true\n' },
    response: { data: 'Task', status: 201 },
    requiredQuery: ['category', 'action'],
    query: {
      category: { description: 'The kind of task.', type: 'string', enum: CATEGORIES },
      action: { description: 'What it does.', type: 'string', enum: [...TASK_ACTIONS] },
    },
  })
  async create(@Input() call: Call): Promise<Answer> {
    const text = await readText(call.request.raw, MAX_INPUT_BYTES);
    requiredChoice(call, 'category', CATEGORIES);
    const action = requiredChoice(call, 'action', TASK_ACTIONS);
    // By its content, because curl calls any body a form.
    const isJson = /^\s*([{[]|$)/.test(text);
    const data = isJson ? (bodyIn(text).data ?? {}) : { records: (await loadCsv()).readCsv(text) };
    return success(viewOf(await this.tasks.create(action, data)), 201);
  }

  @Route({
    ...ALL,
    method: 'GET',
    summary: 'List the tasks',
    response: { data: 'Task', form: 'page' },
  })
  async list(@Input() call: Call): Promise<Answer> {
    const { items, nextKey } = await this.tasks.list(call.page);
    return page({ items: items.map(viewOf), nextKey });
  }

  @Route({
    ...ONE,
    method: 'GET',
    summary: 'Read a task, or its input or results as CSV',
    produces: 'text/csv',
    query: { csv_name: { description: 'Answer with this file.', type: 'string', enum: CSV_NAMES } },
  })
  async read(@Input() call: Call): Promise<Answer> {
    const name = call.choice('csv_name', CSV_NAMES);
    const task = await this.tasks.read(call.param('id'));
    if (!name) return success(viewOf(task));
    const { writeCsv } = await loadCsv();
    const { records, results, status } = task;
    if (name === 'in.csv') return raw(CSV_TYPE, writeCsv(Object.keys(records[0] ?? {}), records));
    if (!task.ended_at)
      throw new Conflict(`the task is ${status}; out.csv comes when it has ended`);
    return raw(CSV_TYPE, writeCsv(OUT_COLUMNS, results));
  }

  @Route({ ...ONE, method: 'PATCH', summary: 'Start a task', action: 'start' })
  async start(@Input() call: Call): Promise<object> {
    return viewOf(await this.tasks.start(call.param('id')));
  }

  @Route({ ...ONE, method: 'DELETE', summary: 'Remove a task that is not executing' })
  async remove(@Input() call: Call): Promise<object> {
    return viewOf(await this.tasks.remove(call.param('id')));
  }
}

function requiredChoice<T extends string>(call: Call, name: string, allowed: readonly T[]): T {
  const choice = call.choice(name, allowed);
  if (choice) return choice;
  throw InvalidData.at(name, 'required', `must be in the query, as one of ${allowed.join(', ')}`);
}

/** Kazoo's clients look under `_read_only`. */
function viewOf(task: Task): object {
  const { id, category, action, status, node, records, results } = task;
  const counts = { total_count: records.length, success_count: results.length };
  const csvs = task.ended_at ? CSV_NAMES : ['in.csv'];
  return { ...task, _read_only: { id, category, action, status, node, ...counts, csvs } };
}
