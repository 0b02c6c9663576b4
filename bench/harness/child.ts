/** The programs in `processes/`: each takes named commands, and answers with a list of numbers. */
import { fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import type { Stage } from './stage.js';

type Answer = number[] | void;
type Commands = Record<string, (...args: number[]) => Answer | Promise<Answer>>;

export class Child {
  /** Where it listens, if it does. */
  port = 0;
  private readonly waiting = new Map<unknown, (answer: unknown) => void>();
  private lastId = 0;

  private constructor(
    private readonly name: string,
    private readonly child: ChildProcess,
  ) {
    child.on('message', (message) => {
      const [id, answer] = listOf(message);
      this.waiting.get(id)?.(answer);
      this.waiting.delete(id);
    });
    child.on('error', (error) => this.fail(error.message));
    child.on('exit', () => this.fail('the process ended'));
  }

  static async start(stage: Stage, name: string, ...args: string[]): Promise<Child> {
    const child = fork(new URL(`../processes/${name}.js`, import.meta.url), args);
    stage.defer(() => terminate(child));
    const started = new Child(name, child);
    [started.port = 0] = await started.answerTo(0);
    return started;
  }

  get pid(): number | undefined {
    return this.child.pid;
  }

  call(command: string, ...args: number[]): Promise<number[]> {
    this.child.send([++this.lastId, command, ...args]);
    return this.answerTo(this.lastId);
  }

  private async answerTo(id: number): Promise<number[]> {
    const answer = await new Promise((resolve) => this.waiting.set(id, resolve));
    if (typeof answer === 'string') throw new Error(`${this.name}: ${answer}`);
    return listOf(answer).map(Number);
  }

  private fail(reason: string): void {
    for (const answer of this.waiting.values()) answer(reason);
  }
}

/** The other end, which the program calls once it is ready. */
export function obey(commands: Commands, address?: { port: number } | string | null): void {
  process.on('disconnect', () => process.exit());
  process.on('message', (message) => {
    const [id, name, ...args] = listOf(message);
    void Promise.resolve()
      .then(() => commands[String(name)]?.(...args.map(Number)))
      .catch((error: unknown) => (error instanceof Error ? error.message : String(error)))
      .then((answer) => process.send?.([id, answer]));
  });
  process.send?.([0, typeof address === 'object' && address ? [address.port] : []]);
}

export async function terminate(child: ChildProcess): Promise<void> {
  if (child.exitCode !== null || child.signalCode !== null) return;
  child.kill();
  await once(child, 'exit');
}

function listOf(message: unknown): unknown[] {
  return Array.isArray(message) ? message : [];
}
