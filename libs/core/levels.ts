/** From the least severe to the most. */
export const SEVERITIES = ['ok', 'warning', 'critical'] as const;
/** From the most verbose to the least. */
export const VERBOSITIES = ['trace', 'debug', 'info', 'warn', 'error', 'fatal'] as const;

export type Severity = (typeof SEVERITIES)[number];
export type Verbosity = (typeof VERBOSITIES)[number];

const severityNames = new Map<string, Severity>([
  ...SEVERITIES.map((level) => [level, level] as const),
  ['warn', 'warning'],
]);

const verbosityNames = new Map<string, Verbosity>([
  ...VERBOSITIES.map((level) => [level, level] as const),
  ['warning', 'warn'],
  ['notice', 'info'],
  ['critical', 'fatal'],
  ['alert', 'fatal'],
  ['emergency', 'fatal'],
]);

export function readSeverity(text: string): Severity | undefined {
  return severityNames.get(text.trim().toLowerCase());
}

export function readVerbosity(text: string): Verbosity | undefined {
  return verbosityNames.get(text.trim().toLowerCase());
}
