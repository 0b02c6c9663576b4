/** A private RabbitMQ on loopback. Also usable outside jest; tests ask `rabbitmq.ts` for one. */
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { connect } from 'amqplib';
import { Daemon, lastingPort } from './daemon.js';
import { PROGRAMS, provide, run } from './programs.js';
import { eventually } from './wait.js';

const START_MS = 120_000;
const LOOPBACK_ONLY = '-kernel inet_dist_use_interface {127,0,0,1}';
// Idle schedulers spin by default, which takes the processor from the tests.
const ERLANG_FLAGS = `+S 2:2 +sbwt none +sbwtdcpu none +sbwtdio none ${LOOPBACK_ONLY}`;

const PASSWORD = 'secret';

/** Regular expressions. An absent one permits nothing. */
interface Permissions {
  configure?: string;
  write?: string;
  read?: string;
  topic?: { exchange: string; write: string };
}

interface Runner {
  start(): Promise<void>;
  stop(): Promise<void>;
  /** What it printed, if it has ended. */
  lastWords(): string | undefined;
  control(args: string[]): Promise<string>;
  remove(): Promise<void>;
}

export class Broker {
  readonly url: string;

  private constructor(
    readonly port: number,
    private readonly runner: Runner,
  ) {
    this.url = `amqp://guest:guest@127.0.0.1:${port}`;
  }

  /** Resolves once it takes connections. The caller must `remove` it. */
  static async launch(): Promise<Broker> {
    const program = await provide(PROGRAMS.rabbitmq);
    const port = await lastingPort();
    const runner = await ('path' in program
      ? installed(program.path, port)
      : inDocker(program.image, port));
    const broker = new Broker(port, runner);
    try {
      await broker.start();
    } catch (error) {
      await broker.remove();
      throw error;
    }
    return broker;
  }

  /** After `stop`, it comes back on the same port with the same data. */
  async start(): Promise<void> {
    await this.runner.start();
    const lastWords = await eventually(async () => {
      const words = this.runner.lastWords();
      if (words === undefined) await (await connect(this.url, { timeout: 5000 })).close();
      return words;
    }, START_MS);
    if (lastWords !== undefined) throw new Error(`RabbitMQ did not start:\n${lastWords}`);
  }

  stop(): Promise<void> {
    return this.runner.stop();
  }

  async restart(): Promise<void> {
    await this.stop();
    await this.start();
  }

  /** Runs `rabbitmqctl`. */
  control(...args: string[]): Promise<string> {
    return this.runner.control(args);
  }

  /** Sets keys of the `rabbit` application, which channels read when they open. */
  async configure(settings: Record<string, number>): Promise<void> {
    const calls = Object.entries(settings).map(
      ([key, value]) => `application:set_env(rabbit, ${key}, ${value})`,
    );
    await this.control('eval', `${calls.join(', ')}.`);
  }

  /** Adds users or changes their permissions, all in one run of `rabbitmqctl`, which is slow. */
  async permit(users: Record<string, Permissions>): Promise<void> {
    const call = (name: string, ...args: string[]): string => {
      const binaries = [...args, 'test'].map((text) => `<<${JSON.stringify(text)}>>`);
      return `catch rabbit_auth_backend_internal:${name}(${binaries.join(', ')})`;
    };
    const calls = Object.entries(users).flatMap(([user, permissions]) => {
      const { configure = '', write = '', read = '', topic } = permissions;
      return [
        call('add_user', user, PASSWORD),
        `ok = (${call('set_permissions', user, '/', configure, write, read)})`,
        ...(topic
          ? [`ok = (${call('set_topic_permissions', user, '/', topic.exchange, topic.write, '')})`]
          : []),
      ];
    });
    await this.control('eval', `${calls.join(', ')}.`);
  }

  urlOf(user: string): string {
    return `amqp://${user}:${PASSWORD}@127.0.0.1:${this.port}`;
  }

  /** Ends it for good, and deletes its data. */
  remove(): Promise<void> {
    return this.runner.remove();
  }
}

async function installed(script: string, port: number): Promise<Runner> {
  const home = await mkdtemp(join(tmpdir(), 'edr-rabbitmq-'));
  const epmdPort = String(await lastingPort());
  const controlPort = String(await lastingPort());
  await writeFile(join(home, 'plugins'), '[].\n');
  await writeFile(join(home, 'rabbitmq.conf'), 'log.console = true\nlog.console.level = error\n');
  const env = {
    PATH: process.env.PATH,
    LANG: 'C.UTF-8',
    HOME: home,
    ERL_EPMD_ADDRESS: '127.0.0.1',
    ERL_EPMD_PORT: epmdPort,
    RABBITMQ_NODENAME: `edr-${port}@localhost`,
    RABBITMQ_NODE_IP_ADDRESS: '127.0.0.1',
    RABBITMQ_NODE_PORT: String(port),
    RABBITMQ_DIST_PORT: String(await lastingPort()),
    RABBITMQ_MNESIA_BASE: join(home, 'data'),
    RABBITMQ_LOG_BASE: join(home, 'log'),
    RABBITMQ_ENABLED_PLUGINS_FILE: join(home, 'plugins'),
    RABBITMQ_CONFIG_FILE: join(home, 'rabbitmq.conf'),
    RABBITMQ_ADVANCED_CONFIG_FILE: join(home, 'advanced.config'),
    RABBITMQ_CONF_ENV_FILE: join(home, 'rabbitmq-env.conf'),
    RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS: ERLANG_FLAGS,
    RABBITMQ_CTL_ERL_ARGS: ERLANG_FLAGS,
    RABBITMQ_CTL_DIST_PORT_MIN: controlPort,
    RABBITMQ_CTL_DIST_PORT_MAX: controlPort,
  };
  // Left to itself, Erlang starts this name server as a daemon that nothing stops.
  const epmd = new Daemon(['epmd', '-port', epmdPort], { env, cwd: home });
  await eventually(() => run(['epmd', '-port', epmdPort, '-names'], env));
  let server: Daemon | undefined;

  return {
    start() {
      if (!server?.isRunning) server = new Daemon([script], { env, cwd: home });
      return Promise.resolve();
    },
    stop: async () => server?.stop(),
    lastWords: () => (server?.isRunning ? undefined : server?.output),
    control: (args) => run([join(dirname(script), 'rabbitmqctl'), ...args], env),
    async remove() {
      await server?.kill();
      await epmd.kill();
      await rm(home, { recursive: true, force: true, maxRetries: 3 });
    },
  };
}

async function inDocker(image: string, port: number): Promise<Runner> {
  const name = `edr-test-rabbitmq-${port}`;
  const docker = async (...args: string[]): Promise<void> => void (await run(['docker', ...args]));
  await docker('create', '--name', name, '--publish', `127.0.0.1:${port}:5672`, image);
  return {
    start: () => docker('start', name),
    stop: () => docker('stop', name),
    lastWords: () => undefined,
    control: (args) => run(['docker', 'exec', name, 'rabbitmqctl', ...args]),
    remove: () => docker('rm', '--force', '--volumes', name),
  };
}
