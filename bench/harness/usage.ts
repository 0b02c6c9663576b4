/** What a process uses, from /proc. Without /proc, CPU time is unknown. */
import { existsSync, readFileSync } from 'node:fs';

const MICROSECONDS_A_TICK = 10_000;

/** Milliseconds on the machine's monotonic clock, which all of its processes share. */
export function now(): number {
  return Number(process.hrtime.bigint()) / 1e6;
}

/** Of all its threads and ended children, in user and system mode. */
function cpuMicroseconds(pid?: number): number | undefined {
  const path = `/proc/${pid}/stat`;
  if (!existsSync(path)) return undefined;
  const stat = readFileSync(path, 'latin1');
  const ticks = stat
    .slice(stat.lastIndexOf(')') + 2)
    .split(' ')
    .slice(11, 15);
  return ticks.reduce((sum, field) => sum + Number(field), 0) * MICROSECONDS_A_TICK;
}

/** Answers with a function that gives the CPU microseconds used since, divided by `units`. */
export function cpuMeter(pid?: number): (units: number) => number | undefined {
  const before = cpuMicroseconds(pid);
  return (units) => {
    const after = cpuMicroseconds(pid);
    return before === undefined || after === undefined ? undefined : (after - before) / units;
  };
}

export function peakMegabytes(pid?: number): number {
  const kibibytes = /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'latin1'))?.[1];
  return (Number(kibibytes) * 1024) / 1e6;
}
