import type { Verbosity } from '#core';

export const RESET_COLOR = '\u001b[0m';

export const LEVEL_COLORS: Readonly<Record<Verbosity, string>> = {
  trace: '\u001b[2m',
  debug: '\u001b[36m',
  info: '\u001b[32m',
  warn: '\u001b[33m',
  error: '\u001b[31m',
  fatal: '\u001b[1;31m',
};
