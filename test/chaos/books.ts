import type { DestinationStatus } from '#client';

/** What one receiver took, by the events' numbers. */
export class Arrivals {
  /** In the order of their first arrival. */
  readonly seen = new Set<number>();
  repeated = 0;
  /** Records with no number in them, such as a line that a crash cut short. */
  unreadable = 0;

  add(n: number | undefined): void {
    if (n === undefined) this.unreadable++;
    else if (this.seen.has(n)) this.repeated++;
    else this.seen.add(n);
  }
}

export interface Evidence {
  name: string;
  /** The events for this destination whose publish was answered with 202. */
  acknowledged: ReadonlySet<number>;
  /** Those that were published one batch after another, if they must also arrive that way. */
  sequence?: ReadonlySet<number>;
  arrivals: Arrivals;
  /** The service's own word, which is checked and never believed. */
  status?: Pick<DestinationStatus, 'matched' | 'delivered' | 'pending' | 'dead' | 'discarded'>;
}

export interface Balance {
  name: string;
  acknowledged: number;
  delivered: number;
  repeated: number;
  lost: number;
  problems: string[];
}

export function balance(evidence: Evidence): Balance {
  const { name, acknowledged, sequence, arrivals } = evidence;
  const arrived = [...arrivals.seen];
  const lost = [...acknowledged].filter((n) => !arrivals.seen.has(n));
  const strays = arrived.filter((n) => !acknowledged.has(n));
  const inSequence = arrived.filter((n) => sequence?.has(n));
  const late = inSequence.filter((n, index) => n < (inSequence[index - 1] ?? n));
  const problems = [
    ...complaint(lost, 'lost'),
    ...complaint(strays, 'arrived but never acknowledged'),
    ...complaint(late, 'first arrived after a later one'),
    ...statusProblems(evidence),
  ];
  return {
    name,
    acknowledged: acknowledged.size,
    delivered: acknowledged.size - lost.length,
    repeated: arrivals.repeated,
    lost: lost.length,
    problems: problems.map((problem) => `${name}: ${problem}`),
  };
}

function complaint(numbers: number[], what: string): string[] {
  if (numbers.length === 0) return [];
  return [`${numbers.length} ${what}, such as ${numbers.slice(0, 5).join(', ')}`];
}

function statusProblems({ status, acknowledged }: Evidence): string[] {
  if (!status) return ['its status could not be read'];
  const { matched, delivered, pending, dead, discarded } = status;
  const counts = JSON.stringify({ matched, delivered, pending, dead, discarded });
  if (matched !== delivered + pending + dead + discarded) return [`unbalanced status ${counts}`];
  if (matched !== delivered) return [`not drained ${counts}`];
  // More would mean that a publish which was tried again became a second event.
  if (matched !== acknowledged.size) return [`matched ${matched} of ${acknowledged.size} events`];
  return [];
}
