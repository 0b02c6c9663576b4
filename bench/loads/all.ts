import * as configuration from './configuration.js';
import * as delivering from './delivering.js';
import * as filtering from './filtering.js';
import type { Load } from './load.js';
import * as publishing from './publishing.js';
import * as reading from './reading.js';
import * as sockets from './sockets.js';

/** Each of these files exports nothing but loads. */
export const LOADS: Load[] = [
  configuration,
  publishing,
  filtering,
  delivering,
  reading,
  sockets,
].flatMap((file: Record<string, Load>) => Object.values(file));
