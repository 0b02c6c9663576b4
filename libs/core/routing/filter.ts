import { InvalidData, ROOT_PATH, within } from '../errors.js';
import type { EdrEvent } from '../event.js';
import type { Steps } from '../fairness/steps.js';
import type { ParsedBody } from '../parsed-body.js';
import type { Filter } from './binding.js';
import { compileComparison, type EventTest } from './comparison.js';

/** A filter as a graph of tests, so that it can be paused between any two. */
export type CompiledFilter = boolean | Decision;

interface Decision {
  test: EventTest;
  ifTrue: CompiledFilter;
  ifFalse: CompiledFilter;
}

/** Builds a part of the graph, given where each of its results leads. */
type Link = (ifTrue: CompiledFilter, ifFalse: CompiledFilter) => CompiledFilter;

const FORMS = ['field', 'all', 'any', 'not'];

/** Throws `InvalidData` for the mistakes that the schema lets through. */
export function compileFilter(filter: Filter): CompiledFilter {
  return linkOf(filter)(true, false);
}

export function* passes(filter: CompiledFilter, event: EdrEvent, body: ParsedBody): Steps<boolean> {
  let next = filter;
  while (typeof next !== 'boolean') {
    const result = next.test(event, body);
    next = (typeof result === 'boolean' ? result : yield* result) ? next.ifTrue : next.ifFalse;
    yield;
  }
  return next;
}

export function comparisonCount(filter: Filter | undefined): number {
  if (typeof filter !== 'object') return 0;
  if ('not' in filter) return comparisonCount(filter.not);
  if ('field' in filter) return 1;
  const parts = 'all' in filter ? filter.all : filter.any;
  return parts.reduce((count: number, part) => count + comparisonCount(part), 0);
}

function linkOf(filter: Filter): Link {
  if (typeof filter === 'boolean') return (ifTrue, ifFalse) => (filter ? ifTrue : ifFalse);

  const keys = Object.keys(filter);
  const forms = keys.filter((key) => FORMS.includes(key));
  if (forms.length !== 1 || (forms[0] !== 'field' && keys.length > 1)) {
    const message = 'must have exactly one of field (with its op and value), all, any, not';
    throw InvalidData.at(ROOT_PATH, 'oneOf', message);
  }

  if ('all' in filter) return allOf(linksOf('all', filter.all));
  if ('any' in filter) return anyOf(linksOf('any', filter.any));
  if ('not' in filter) {
    const link = within('not', () => linkOf(filter.not));
    return (ifTrue, ifFalse) => link(ifFalse, ifTrue);
  }
  return anyOf(
    compileComparison(filter).map((test) => (ifTrue, ifFalse) => ({ test, ifTrue, ifFalse })),
  );
}

function linksOf(key: string, filters: Filter[]): Link[] {
  return filters.map((filter, index) => within(`${key}.${index}`, () => linkOf(filter)));
}

function allOf(links: Link[]): Link {
  return (ifTrue, ifFalse) => links.reduceRight((next, link) => link(next, ifFalse), ifTrue);
}

function anyOf(links: Link[]): Link {
  return (ifTrue, ifFalse) => links.reduceRight((next, link) => link(ifTrue, next), ifFalse);
}
