import { InvalidData } from '../errors.js';
import { SEVERITIES, VERBOSITIES, readSeverity, readVerbosity } from '../levels.js';

/** The levels of one kind, lowest first. In a mask, bit `n` stands for `levels[n]`. */
export interface Scale {
  readonly name: 'severity' | 'verbosity';
  readonly levels: readonly string[];
  read(text: string): string | undefined;
}

export const SEVERITY_SCALE: Scale = { name: 'severity', levels: SEVERITIES, read: readSeverity };
export const VERBOSITY_SCALE: Scale = {
  name: 'verbosity',
  levels: VERBOSITIES,
  read: readVerbosity,
};

const COMPARISON = /^\s*(!=|<=|>=|=|<|>)/;

export function levelBit({ levels }: Scale, level: string): number {
  return 1 << levels.indexOf(level);
}

/** The levels that a binding takes: one and those above it, a comparison, or a list. */
export function levelMask(scale: Scale, wanted: string | string[], exact: boolean): number {
  const allowed = scale.levels.join(', ');
  if (Array.isArray(wanted)) {
    return wanted.reduce((mask, text, index) => {
      const level = scale.read(text);
      if (level) return mask | levelBit(scale, level);
      throw InvalidData.at(`${scale.name}.${index}`, 'enum', `must be one of ${allowed}`);
    }, 0);
  }
  const operator = COMPARISON.exec(wanted)?.[1] ?? (exact ? '=' : '>=');
  const level = scale.read(wanted.replace(COMPARISON, ''));
  if (!level) {
    const forms = 'a list of those, or one of them after =, !=, <, <=, > or >=';
    throw InvalidData.at(scale.name, 'enum', `must be one of ${allowed}, ${forms}`);
  }
  const same = levelBit(scale, level);
  const below = same - 1;
  const above = (1 << scale.levels.length) - 1 - same - below;
  if (operator === '!=') return below | above;
  return (
    (operator.includes('<') ? below : 0) |
    (operator.includes('=') ? same : 0) |
    (operator.includes('>') ? above : 0)
  );
}
