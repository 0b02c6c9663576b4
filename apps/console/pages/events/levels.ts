import type { Severity, Verbosity } from '#client';

export const SEVERITIES: Severity[] = ['ok', 'warning', 'critical'];
export const VERBOSITIES: Verbosity[] = ['trace', 'debug', 'info', 'warn', 'error', 'fatal'];
