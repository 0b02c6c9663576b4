import { statfsSync } from 'node:fs';
import { smallDisk } from './small-disk.js';

/** Runs in each thread of the server. */
const reportSmallDisk = (bytes: number) => `
  import fs from 'node:fs';
  import { syncBuiltinESMExports } from 'node:module';
  const dir = process.env.EDR_DATA_DIR;
  const sizeOf = (name) => fs.statSync(dir + '/' + name, { throwIfNoEntry: false })?.size ?? 0;
  fs.statfsSync = () => ({
    bsize: 1,
    bavail: Math.max(0, fs.readdirSync(dir).reduce((left, name) => left - sizeOf(name), ${bytes})),
  });
  syncBuiltinESMExports();`;

/** Settings for a server on a small disk. Where none can be mounted, it is only told so. */
export async function onSmallDisk(megabytes: number) {
  const { dir } = await smallDisk(megabytes);
  const { blocks, bsize } = statfsSync(dir);
  const bytes = megabytes * 1024 * 1024;
  if (blocks * bsize <= bytes) return { EDR_DATA_DIR: dir };
  const preload = `data:text/javascript,${encodeURIComponent(reportSmallDisk(bytes))}`;
  return { EDR_DATA_DIR: dir, NODE_OPTIONS: `--import=${preload}` };
}
