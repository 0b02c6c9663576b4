import type { Binding } from './binding.js';
import { Conditions, checkBinding } from './conditions.js';
import { InvalidData, within } from '../errors.js';
import type { EdrEvent } from '../event.js';
import { VERBOSITIES, readVerbosity } from '../levels.js';
import { redactJson, trailsOf, type BodyPath } from './redaction.js';
import type { Steps } from '../fairness/steps.js';
import { parsedBodyOf, type ParsedBody } from '../parsed-body.js';

export interface IntakeFilter {
  name: string;
  match?: Binding;
  action: 'stop' | 'pass' | 'redact';
  fields?: BodyPath[];
}

/** The keys of `system_config/edr` that apply before routing. */
export interface ScreenSettings {
  levels?: { default?: string; apps?: Record<string, string> };
  filters?: IntakeFilter[];
  filter_default?: 'pass' | 'stop';
}

/** The setting that turned an event away. */
export type Drop = { by: 'levels' | 'filter_default' } | { by: 'filter'; name: string };

export interface Screened {
  /** Redacted, and so is `body`. */
  event: EdrEvent;
  body: ParsedBody;
  drop?: Drop;
}

const BY_LEVELS: Drop = { by: 'levels' };
const BY_DEFAULT: Drop = { by: 'filter_default' };

/** `levels`, `filters` and `filter_default`, compiled. */
export class Screen {
  /** A floor is the place in `VERBOSITIES` of the most verbose level that is let in. */
  private readonly floor: number;
  private readonly appFloors = new Map<string, number>();
  private readonly redactions: { match: Conditions; trails: (readonly string[])[] }[] = [];
  private readonly verdicts: { match: Conditions; drop?: Drop }[] = [];
  private readonly otherwise?: Drop;

  /** Throws `InvalidData` for the mistakes that the schema lets through. */
  constructor({ levels = {}, filters = [], filter_default: otherwise }: ScreenSettings) {
    this.floor = floorOf('levels.default', levels.default ?? 'trace');
    for (const [app, level] of Object.entries(levels.apps ?? {})) {
      this.appFloors.set(app, floorOf(`levels.apps.${app}`, level));
    }
    filters.forEach((filter, index) =>
      within(`filters.${index}`, () => {
        if (filters.findIndex(({ name }) => name === filter.name) < index) {
          const message = `must be unique, but ${filter.name} is listed twice`;
          throw InvalidData.at('name', 'unique', message);
        }
        this.add(filter);
      }),
    );
    this.otherwise = otherwise === 'stop' ? BY_DEFAULT : undefined;
  }

  /** Filters see as much as the master account does. */
  *apply(sent: EdrEvent, masterId: string): Steps<Screened> {
    const original = { event: sent, body: parsedBodyOf(sent.body) };
    const { event, body } =
      this.redactions.length > 0 ? yield* this.redact(original, masterId) : original;

    const floor = this.appFloors.get(event.appName) ?? this.floor;
    if (floor > 0 && VERBOSITIES.indexOf(event.verbosity) < floor) {
      return { event, body, drop: BY_LEVELS };
    }
    for (const { match, drop } of this.verdicts) {
      if (!(yield* match.failure(event, body, masterId))) return { event, body, drop };
    }
    return { event, body, drop: this.otherwise };
  }

  private add({ name, match: given = {}, action, fields }: IntakeFilter): void {
    const binding = within('match', () => checkBinding(given));
    const anyVerbosity = binding.verbosity === undefined && { verbosity: [...VERBOSITIES] };
    const match = new Conditions({ ...binding, ...anyVerbosity });
    if (action !== 'redact') {
      if (fields) throw InvalidData.at('fields', 'action', `must be left out with ${action}`);
      this.verdicts.push({ match, drop: action === 'stop' ? { by: 'filter', name } : undefined });
    } else if (fields) {
      this.redactions.push({ match, trails: fields.flatMap(trailsOf) });
    } else {
      throw InvalidData.at('fields', 'required', 'is required with redact');
    }
  }

  /** Each match is tried on the original, so that no redaction can switch off another. */
  private *redact(original: Screened, masterId: string): Steps<Screened> {
    const { event, body } = original;
    const trails: (readonly string[])[] = [];
    for (const { match, trails: own } of this.redactions) {
      if (!(yield* match.failure(event, body, masterId))) trails.push(...own);
    }
    const text = trails.length > 0 ? yield* redactJson(event.body, trails) : event.body;
    if (text === event.body) return original;
    return { event: { ...event, body: text }, body: parsedBodyOf(text) };
  }
}

function floorOf(path: string, text: string): number {
  if (text.trim().toLowerCase() === 'none') return VERBOSITIES.length;
  const level = readVerbosity(text);
  if (level) return VERBOSITIES.indexOf(level);
  throw InvalidData.at(path, 'enum', `must be one of ${VERBOSITIES.join(', ')}, none`);
}
