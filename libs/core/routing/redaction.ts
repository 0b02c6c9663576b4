import { jsonTokens } from '../json/tokens.js';
import type { Steps } from '../fairness/steps.js';

const REDACTED = '[redacted]';

/** A dotted path in the body, or its keys as a list. */
export type BodyPath = string | readonly string[];

/** The keys that are still to be followed. With none left, the value here is redacted. */
type Trail = readonly string[];

interface Container {
  trails: readonly Trail[];
  isList: boolean;
  /** Of the list's next item. */
  index: number;
}

/** In tokens, and in trails that are tried on them. */
const WORK_A_STEP = 4096;
const LIST_INDEX = /^\d+$/;

/** A leading `body` may be the body itself, as in a filter, or a key in it. Both are covered. */
export function trailsOf(path: BodyPath): Trail[] {
  const keys = typeof path === 'string' ? path.split('.') : path;
  const [first, ...rest] = keys;
  return (first === 'body' || first === 'Body') && rest.length > 0 ? [keys, rest] : [keys];
}

/**
 * Replaces values in valid JSON text and leaves every other token as it is. Working on the text
 * also reaches each copy of a repeated key, of which parsing would show only the last.
 */
export function* redactJson(text: string, trails: readonly Trail[]): Steps<string> {
  const open: Container[] = [];
  const kept: string[] = [];
  let here = trails;
  let isKeyNext = false;
  let skippedDepth = 0;
  let work = 0;
  for (const token of jsonTokens(text)) {
    work += 1 + (open.at(-1)?.trails.length ?? 0);
    if (work > WORK_A_STEP) {
      work = 0;
      yield;
    }
    const opens = token === '{' || token === '[';
    const closes = token === '}' || token === ']';
    if (skippedDepth > 0) {
      skippedDepth += Number(opens) - Number(closes);
      continue;
    }
    const container = open.at(-1);
    if (closes) {
      open.pop();
      isKeyNext = false;
    } else if (token === ',') {
      isKeyNext = !container?.isList;
    } else if (isKeyNext) {
      here = intoMember(container?.trails ?? [], token);
      isKeyNext = false;
    } else if (token !== ':') {
      if (container?.isList) here = intoItem(container.trails, container.index++);
      if (here.some((trail) => trail.length === 0)) {
        kept.push(`"${REDACTED}"`);
        skippedDepth = Number(opens);
        continue;
      }
      if (opens) open.push({ trails: here, isList: token === '[', index: 0 });
      isKeyNext = token === '{';
    }
    kept.push(token);
  }
  return kept.join('');
}

function intoMember(trails: readonly Trail[], quotedKey: string): readonly Trail[] {
  if (trails.length === 0) return trails;
  const key: unknown = quotedKey.includes('\\') ? JSON.parse(quotedKey) : quotedKey.slice(1, -1);
  return trails.filter(([next]) => next === key).map((trail) => trail.slice(1));
}

/** A number picks one item. Any other key is looked for in every item. */
function intoItem(trails: readonly Trail[], index: number): readonly Trail[] {
  return trails.flatMap((trail) => {
    const [next = ''] = trail;
    if (!LIST_INDEX.test(next)) return [trail];
    return Number(next) === index ? [trail.slice(1)] : [];
  });
}
