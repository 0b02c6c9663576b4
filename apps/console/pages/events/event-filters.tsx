import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { useWorkspace } from '../../app/session.js';
import { useSettled } from '../../lib/use-query.js';
import { ChoiceFilter, TextFilter, TimeFilter } from '../../ui/filters.js';
import { SEVERITIES, VERBOSITIES } from './levels.js';

export interface Criteria {
  type: string;
  app: string;
  severity: string;
  verbosity: string;
  since: string;
  until: string;
  withBelow: boolean;
}

interface Filters {
  criteria: Criteria;
  settled: Criteria;
  change: (changes: Partial<Criteria>) => void;
}

export function useEventFilters(): Filters {
  const withBelow = useWorkspace().may.descend;
  const [criteria, set] = useState({
    type: '',
    app: '',
    severity: 'ok',
    verbosity: 'trace',
    since: '',
    until: '',
    withBelow,
  });
  return {
    criteria,
    settled: useSettled(criteria),
    change: (changes) => set({ ...criteria, ...changes }),
  };
}

function andAbove(levels: string[]): Record<string, string> {
  const labelOf = (level: string): string =>
    level === levels.at(-1) ? level : `${level} and above`;
  return Object.fromEntries(levels.map((level, at) => [level, at === 0 ? 'Any' : labelOf(level)]));
}

export function EventFilters({
  criteria,
  change,
  withTimes,
}: Filters & { withTimes: boolean }): VNode {
  const bound = (
    key: Exclude<keyof Criteria, 'withBelow'>,
  ): { value: string; onInput: (to: string) => void } => ({
    value: criteria[key],
    onInput: (to) => change({ [key]: to }),
  });
  return (
    <div class="toolbar" role="search">
      <TextFilter label="Event type" placeholder="invoice.*" {...bound('type')} />
      <TextFilter label="App" placeholder="Any" {...bound('app')} />
      <ChoiceFilter label="Severity" choices={andAbove(SEVERITIES)} {...bound('severity')} />
      <ChoiceFilter label="Verbosity" choices={andAbove(VERBOSITIES)} {...bound('verbosity')} />
      {withTimes && <TimeFilter label="From" {...bound('since')} />}
      {withTimes && <TimeFilter label="To" {...bound('until')} />}
    </div>
  );
}
