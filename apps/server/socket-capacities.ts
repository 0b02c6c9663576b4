import { readFileSync } from 'node:fs';
import { DEFAULT_CAPACITIES, isRecord, type Capacities } from '#core';

/** Leaves a quarter of the process's descriptors for requests, files and the store. */
export function socketCapacities(
  maxConnections: number | undefined,
  openFiles = openFileLimit(),
): Pick<Capacities, 'connections' | 'sockets'> {
  const { connections, sockets } = DEFAULT_CAPACITIES;
  return {
    connections: maxConnections ?? Math.min(connections, Math.floor(openFiles / 2)),
    sockets: Math.min(sockets, Math.floor(openFiles / 4)),
  };
}

/** Infinite where the system has none, or does not tell. */
function openFileLimit(): number {
  try {
    const limits = readFileSync('/proc/self/limits', 'utf8');
    return Number(/^Max open files +(\d+)/m.exec(limits)?.[1] ?? Infinity);
  } catch {
    // Outside Linux only the diagnostic report has it, which is slower to make.
    const report = process.report.getReport();
    const limits = isRecord(report) ? report.userLimits : undefined;
    const files = isRecord(limits) ? limits.open_files : undefined;
    return isRecord(files) && typeof files.soft === 'number' ? files.soft : Infinity;
  }
}
