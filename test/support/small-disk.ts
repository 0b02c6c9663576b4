import { readdirSync, rmSync, statSync, statfsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { asRoot, findCommand, run, succeeds } from './programs.js';
import { cleanUpLater, scratchDir } from './scratch.js';

export interface SmallDisk {
  dir: string;
  /** Leaves a few kilobytes at most. The writer is a spawned process, never jest's own. */
  fill(writerPid: number): Promise<void>;
  free(): Promise<void>;
}

/** A folder that can run out of space. Make it before the server that uses it. */
export async function smallDisk(megabytes = 16): Promise<SmallDisk> {
  const dir = scratchDir();
  const root = await asRoot();
  const mount = ['mount', '-t', 'tmpfs', '-o', `size=${megabytes}m`, 'tmpfs', dir];
  if (!root || !(await succeeds([...root, ...mount]))) return sizeLimitedDisk(dir);
  cleanUpLater(() => run([...root, 'umount', '--lazy', dir]));

  const filler = join(dir, '.filler');
  return {
    dir,
    async fill() {
      const { bavail, bsize } = statfsSync(dir);
      try {
        writeFileSync(filler, Buffer.alloc(bavail * bsize), { flag: 'a' });
      } catch (error) {
        // The writer took some of the space meanwhile.
        if ((error as NodeJS.ErrnoException).code !== 'ENOSPC') throw error;
      }
    },
    free: async () => rmSync(filler, { force: true }),
  };
}

/**
 * Where nothing can be mounted, no file of the writer may grow much past the largest one in `dir`.
 * That binds its files elsewhere too, and the error is EFBIG in place of ENOSPC.
 */
function sizeLimitedDisk(dir: string): SmallDisk {
  if (!findCommand('prlimit')) {
    throw new Error(
      'A full disk takes root, or prlimit. Type:\n\n  sudo apt-get install util-linux',
    );
  }
  let pid: number | undefined;
  const limit = async (bytes: number | string) =>
    void (await run(['prlimit', `--pid=${pid}`, `--fsize=${bytes}:`]));
  return {
    dir,
    fill(writerPid) {
      pid = writerPid;
      const sizes = readdirSync(dir, { recursive: true, encoding: 'utf8' })
        .map((name) => statSync(join(dir, name)))
        .map((stats) => (stats.isFile() ? stats.size : 0));
      return limit(Math.max(0, ...sizes) + 1000);
    },
    free: () => limit('unlimited'),
  };
}
