import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { reportFailure } from '../../apps/cli/failure.js';
import { createProgram } from '../../apps/cli/program.js';
import { cleanEnv, PACKED_EDR } from './relay.js';
import { cleanUpLater, scratchDir } from './scratch.js';
import { eventually } from './wait.js';

export interface RunOptions {
  env?: Record<string, string | undefined>;
  /** Default: an empty folder. */
  cwd?: string;
  input?: string | Uint8Array;
}

const emptyDir = scratchDir();

/** A Node program as a process of its own, with what it has printed so far. */
export function startScript(script: string, args: string[], options: RunOptions = {}) {
  const { env, cwd = emptyDir, input } = options;
  const child = spawn(process.execPath, [script, ...args], { env: { ...cleanEnv, ...env }, cwd });
  // A command that fails early never reads its input.
  child.stdin.on('error', () => {}).end(input);
  const closed = once(child, 'close');
  const run = {
    stdout: '',
    stderr: '',
    /** Answers with the first group of `pattern` once it shows on stdout or stderr. */
    printed: (pattern: RegExp) =>
      eventually(() => {
        expect(run.stdout + run.stderr).toMatch(pattern);
        return pattern.exec(run.stdout + run.stderr)?.[1] as string;
      }),
    async ended() {
      const [code] = await closed;
      return { code, stdout: run.stdout, stderr: run.stderr };
    },
    stop(signal: NodeJS.Signals = 'SIGTERM') {
      child.kill(signal);
      return run.ended();
    },
  };
  child.stdout.setEncoding('utf8').on('data', (text) => (run.stdout += text));
  child.stderr.setEncoding('utf8').on('data', (text) => (run.stderr += text));
  cleanUpLater(() => run.stop('SIGKILL'));
  return run;
}

export const startEdr = (args: string[], options?: RunOptions) =>
  startScript(PACKED_EDR, args, options);
export const runEdr = (args: string[], options?: RunOptions) => startEdr(args, options).ended();

/** Much quicker than a process, for one command at a time that ends by itself and reads no input. */
async function runInProcess(args: string[], env: RunOptions['env']) {
  const result = { code: 0, stdout: '', stderr: '' };
  const { stdout, stderr } = process;
  const before = [process.env, stdout.write, stderr.write] as const;
  process.env = { ...cleanEnv, ...env };
  stdout.write = (text) => Boolean((result.stdout += String(text)));
  stderr.write = (text) => Boolean((result.stderr += String(text)));
  try {
    await createProgram().parseAsync(args, { from: 'user' });
  } catch (error) {
    result.code = reportFailure(error);
  } finally {
    [process.env, stdout.write, stderr.write] = before;
  }
  return result;
}

/** The `edr` command with settings that lead it to one server. */
export function edrWith(env: RunOptions['env'], { inProcess = false } = {}) {
  const run = (args: string[], input?: RunOptions['input']) =>
    inProcess && input === undefined ? runInProcess(args, env) : runEdr(args, { env, input });
  /** Answers with stdout, and fails unless the command succeeded. */
  const ok = async (...args: string[]) => {
    const result = await run(args);
    expect(result.code === 0 ? undefined : result).toBeUndefined();
    return result.stdout;
  };
  return { run, ok, json: async (...args: string[]) => JSON.parse(await ok(...args, '--json')) };
}
