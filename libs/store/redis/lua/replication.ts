import { script, urgent } from './script.js';

/** ARGV: the whole key, and its value. It expires in case the node dies before deleting it. */
export const SET_MARKER = urgent(
  script<null>('drains', `call('SET', ARGV[1], ARGV[2], 'PX', 60000)`),
);
