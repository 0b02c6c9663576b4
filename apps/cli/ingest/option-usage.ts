import { count } from '../output.js';

const FALLBACKS = ['app', 'type', 'account', 'severity', 'verbosity'] as const;
const KEYS = {
  levelKey: { flag: '--level-key', outcome: 'the default level' },
  timeKey: { flag: '--time-key', outcome: 'the current time' },
};

export type FallbackOption = (typeof FALLBACKS)[number];
export type KeyOption = keyof typeof KEYS;
type TrackedOption = FallbackOption | KeyOption | 'dateOrder';

/** Tells which of the given options matched nothing. */
export class OptionUsage {
  private readonly used = new Set<TrackedOption>();
  private readonly misses = { levelKey: 0, timeKey: 0 };
  private records = 0;

  constructor(
    private readonly options: Partial<Record<TrackedOption, string>>,
    private readonly warn: (warning: string) => void,
  ) {}

  noteRecord(): void {
    this.records++;
  }

  noteUse(option: TrackedOption): void {
    this.used.add(option);
  }

  /** The first is reported at once, so that a long run with a mistyped key can be stopped. */
  noteMiss(option: KeyOption, line: number): void {
    if (this.misses[option]++ > 0) return;
    const { flag, outcome } = KEYS[option];
    this.warn(`line ${line} has no ${flag} "${this.options[option]}", so it gets ${outcome}`);
  }

  /** Call it after the last record. */
  report(): void {
    if (this.records === 0) return;
    const isUnused = (option: TrackedOption): boolean =>
      this.options[option] !== undefined && !this.used.has(option);
    for (const option of ['levelKey', 'timeKey'] as const) {
      const named = `${KEYS[option].flag} "${this.options[option]}"`;
      const misses = this.misses[option];
      if (misses > 0) {
        this.warn(`${named} matched nothing in ${misses} of ${count(this.records, 'record')}`);
      } else if (isUnused(option)) {
        this.warn(`${named} was not used: it needs --wrap`);
      }
    }
    for (const option of FALLBACKS.filter(isUnused)) {
      this.warn(`--${option} was not used: every record has its own`);
    }
    if (isUnused('dateOrder')) this.warn('--date-order was not used: no date was ambiguous');
  }
}
