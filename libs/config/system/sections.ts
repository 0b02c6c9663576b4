import { InvalidData, ROOT_PATH, isRecord, mergePatch } from '#core';
import { Collection } from '#store';
import { EDR, type Category } from './categories.js';

export const DEFAULT_SECTION = 'default';

export type Section = Record<string, unknown>;
export type Sections = Record<string, Section>;

/** By category. `edr` is stored without its backends, which are documents of their own. */
export const SYSTEM_CONFIGS = new Collection<Sections>('system_config');

/** Which sections apply to this process. */
export interface NodeIdentity {
  node: string;
  zone: string;
}

const SECTION_NAME = /^[\p{L}\p{N}][^\s/\p{C}]{0,254}$/u;
/** A document's own key, and the last step of a route. */
const RESERVED_NAMES = ['id', 'apply'];

/** Sections as a user sent them, before their values are checked. */
export interface SentSections {
  sections: Record<string, unknown>;
  /** The input was one section's values, so paths in a refusal do not name the section. */
  bare: boolean;
}

/** A document with no `default` key is the default section. */
export function sentDocument(category: Category, input: unknown): SentSections {
  const { id = category.name, ...rest } = asObject(input);
  if (id !== category.name) {
    throw InvalidData.at('id', 'const', `must be ${category.name}, or be left out`);
  }
  return DEFAULT_SECTION in rest
    ? { sections: rest, bare: false }
    : { sections: { [DEFAULT_SECTION]: rest }, bare: true };
}

export function sentSection(name: string, input: unknown): SentSections {
  checkSectionName(name);
  return { sections: { [name]: asObject(input) }, bare: true };
}

export function asObject(input: unknown): Record<string, unknown> {
  if (!isRecord(input)) throw InvalidData.at(ROOT_PATH, 'type', 'must be an object');
  return input;
}

export function checkSectionName(name: string): void {
  if (SECTION_NAME.test(name) && !RESERVED_NAMES.includes(name)) return;
  const message = 'cannot name a section; use default, a zone, or a node such as edr@host';
  throw InvalidData.at(name, 'pattern', message);
}

/** Checks a section's settings, and answers with them apart from any list of backends. */
export function checkSection(category: Category, name: string, input: unknown): Section {
  if (!isRecord(input)) {
    const message = 'must be an object: beside "default", every key names a zone or a node';
    throw InvalidData.at(ROOT_PATH, 'type', message);
  }
  const { backends, ...withoutBackends } = input;
  if (category === EDR && backends !== undefined && name !== DEFAULT_SECTION) {
    throw InvalidData.at('backends', 'section', 'belongs in the default section');
  }
  if (category === EDR && input.sources !== undefined && name !== DEFAULT_SECTION) {
    throw InvalidData.at('sources', 'section', 'belongs in the default section');
  }
  const settings = category === EDR ? withoutBackends : input;
  category.check(settings);
  return settings;
}

export function sectionOf(sections: Sections, name: string): Section {
  return (Object.hasOwn(sections, name) ? sections[name] : undefined) ?? {};
}

/** Every setting as section `name` sees it. Its zone counts if it is the section of `node`. */
export function resolveSection(
  category: Category,
  sections: Sections,
  name: string,
  { node, zone }: NodeIdentity,
): Section {
  const chain = name === node ? [name, zone, DEFAULT_SECTION] : [name, DEFAULT_SECTION];
  return chain.reduceRight((inherited: Section, link) => {
    const own = Object.entries(sectionOf(sections, link)).map(([key, value]) => {
      const isGroup = category.groups?.includes(key);
      return [key, isGroup ? mergePatch(inherited[key], value) : value] as const;
    });
    return { ...inherited, ...Object.fromEntries(own) };
  }, category.defaults);
}
