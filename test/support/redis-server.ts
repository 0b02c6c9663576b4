/** A private Redis on loopback. Also usable outside jest; tests ask `redis.ts` for one. */
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { Daemon, lastingPort } from './daemon.js';
import { PROGRAMS, provide, run, type Provided } from './programs.js';
import { eventually } from './wait.js';

export interface RedisOptions {
  /** Lines of redis.conf, such as `appendonly no` or `maxmemory 8mb`. They win over the defaults. */
  config?: string[];
  password?: string;
  /** PEM text. The port then speaks only TLS. */
  tls?: { cert: string; key: string };
  /** Makes it a Sentinel; `config` says what it monitors. */
  sentinel?: boolean;
}

export class RedisServer {
  readonly url: string;
  private daemon?: Daemon;

  private constructor(
    readonly port: number,
    readonly dir: string,
    private readonly program: Provided,
    private readonly options: RedisOptions,
  ) {
    const credentials = options.password ? `:${encodeURIComponent(options.password)}@` : '';
    this.url = `${options.tls ? 'rediss' : 'redis'}://${credentials}127.0.0.1:${port}`;
  }

  /** Resolves once it answers. It has an AOF unless told otherwise. The caller must `remove` it. */
  static async launch(options: RedisOptions = {}): Promise<RedisServer> {
    const program = await provide(PROGRAMS.redis);
    const dir = await mkdtemp(join(tmpdir(), 'edr-redis-'));
    const server = new RedisServer(await lastingPort(), dir, program, options);
    try {
      await server.writeConfig();
      await server.start();
    } catch (error) {
      await server.remove();
      throw error;
    }
    return server;
  }

  /** After `stop` or `kill`, it comes back on the same port with the same data. */
  async start(): Promise<void> {
    if (!this.daemon?.isRunning) this.daemon = new Daemon(this.commandLine(), { cwd: this.dir });
    const { daemon } = this;
    await eventually(async () => daemon.isRunning && (await this.command('PING')));
    if (!daemon.isRunning) throw new Error(`Redis did not start:\n${daemon.output}`);
  }

  async stop(): Promise<void> {
    await this.thaw();
    await this.daemon?.stop();
  }

  async kill(): Promise<void> {
    await this.signal('SIGKILL');
    await this.daemon?.kill();
  }

  async restart(): Promise<void> {
    await this.stop();
    await this.start();
  }

  /** Its connections stay open, but it answers nothing until `thaw`. */
  freeze(): Promise<void> {
    return this.signal('SIGSTOP');
  }

  thaw(): Promise<void> {
    return this.signal('SIGCONT');
  }

  /** Sends one command on a connection of its own, and answers with the reply. */
  async command(name: string, ...args: (string | number)[]): Promise<unknown> {
    const { password, tls } = this.options;
    const client = new Redis(this.port, '127.0.0.1', {
      password,
      tls: tls && { ca: tls.cert },
      protocol: 2,
      lazyConnect: true,
      enableReadyCheck: false,
      retryStrategy: null,
      disconnectTimeout: 0,
    });
    client.on('error', () => undefined);
    try {
      await client.connect();
      return await client.call(name, ...args);
    } finally {
      client.disconnect();
    }
  }

  /** Ends it for good, and deletes its data. */
  async remove(): Promise<void> {
    await this.kill();
    await rm(this.dir, { recursive: true, force: true, maxRetries: 3 });
  }

  private async writeConfig(): Promise<void> {
    const { config = [], password, tls, sentinel } = this.options;
    const lines = ['bind 127.0.0.1', `port ${tls ? 0 : this.port}`];
    if (!sentinel) lines.push('appendonly yes', 'save ""', 'repl-diskless-sync-delay 0');
    if (password) lines.push(`requirepass ${JSON.stringify(password)}`);
    if (tls) {
      await writeFile(join(this.dir, 'cert.pem'), tls.cert);
      await writeFile(join(this.dir, 'key.pem'), tls.key);
      lines.push(`tls-port ${this.port}`, 'tls-auth-clients no');
      lines.push('tls-cert-file cert.pem', 'tls-key-file key.pem', 'tls-ca-cert-file cert.pem');
    }
    await writeFile(join(this.dir, 'redis.conf'), [...lines, ...config, ''].join('\n'));
  }

  private get container(): string {
    return `edr-test-redis-${this.port}`;
  }

  private commandLine(): string[] {
    const { dir, program } = this;
    const args = [join(dir, 'redis.conf'), ...(this.options.sentinel ? ['--sentinel'] : [])];
    if ('path' in program) return [program.path, ...args];
    const docker = ['docker', 'run', '--rm', '--name', this.container, '--network', 'host'];
    const files = ['--user', String(userInfo().uid), '--volume', `${dir}:${dir}`, '--workdir', dir];
    return [...docker, ...files, program.image, 'redis-server', ...args];
  }

  private async signal(name: NodeJS.Signals): Promise<void> {
    if (!this.daemon?.isRunning) return;
    if ('path' in this.program) this.daemon.signal(name);
    else await run(['docker', 'kill', '--signal', name, this.container]);
  }
}
