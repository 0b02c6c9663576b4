import { isDeepStrictEqual } from 'node:util';
import { isRecord, mergePatch, within } from '#core';
import { checkRevision, type Replica, type Transaction } from '#store';
import {
  mergeByName,
  replaceAll,
  type BackendDraft,
  type BackendEditor,
} from '../backends/backend-list.js';
import { CATEGORY_NAMES, EDR, categoryNamed, type Category } from './categories.js';
import type { Revised } from '../destinations/destination-documents.js';
import { differences, type Difference, type Maskable } from './differences.js';
import {
  DEFAULT_SECTION,
  SYSTEM_CONFIGS,
  asObject,
  checkSection,
  checkSectionName,
  resolveSection,
  sectionOf,
  sentDocument,
  sentSection,
} from './sections.js';
import type { NodeIdentity, Section, Sections, SentSections } from './sections.js';
import { keepOtherSources, settleSources, showSources, sourceDifferences } from './source-list.js';
import type { BackendDocument, DestinationRecord } from '../destinations/stored-destinations.js';

/** A category's whole document, or one section of it. */
export interface ConfigAddress {
  category: string;
  section?: string;
}

export interface ReadOptions {
  withDefaults?: boolean;
  /** The other nodes, whose sections inherit from those of their zones. */
  peers?: NodeIdentity[];
}

export interface WriteOptions {
  /** The revision that the caller last read. */
  ifMatch?: string;
  /** Remove backends even if they have a backlog. */
  force?: boolean;
}

export type ConfigView = Revised<Record<string, unknown>>;

/** Reads and edits system_config. The service itself reads it through `NodeSettings`. */
export class SystemConfig {
  readonly categories = CATEGORY_NAMES;

  constructor(
    private readonly replica: Replica,
    private readonly identity: NodeIdentity,
    private readonly backends: BackendEditor,
  ) {}

  read(address: ConfigAddress, { withDefaults = false, peers = [] }: ReadOptions = {}): ConfigView {
    const category = categoryNamed(address.category);
    const { value: sections, revision } = this.stored(category);
    const identityOf = (name: string): NodeIdentity =>
      [this.identity, ...peers].find(({ node }) => node === name) ?? this.identity;
    const show = (name: string): Section => ({
      ...showSources(
        name,
        withDefaults
          ? resolveSection(category, sections, name, identityOf(name))
          : sectionOf(sections, name),
      ),
      ...(category === EDR && name === DEFAULT_SECTION && { backends: this.shownBackends() }),
    });
    if (address.section !== undefined) {
      checkSectionName(address.section);
      return { value: show(address.section), revision };
    }
    const shown = [DEFAULT_SECTION, ...Object.keys(sections)].map(
      (name) => [name, show(name)] as const,
    );
    return { value: { id: category.name, ...Object.fromEntries(shown) }, revision };
  }

  async replace(
    address: ConfigAddress,
    input: unknown,
    options: WriteOptions = {},
  ): Promise<ConfigView> {
    await this.overwrite(address, input, options);
    return this.read(address);
  }

  async merge(
    address: ConfigAddress,
    patch: unknown,
    options: WriteOptions = {},
  ): Promise<ConfigView> {
    const { category, sent } = interpret(address, patch);
    await this.write(category, options, (draft, stored) => {
      const list = backendsIn(category, sent);
      if (list !== undefined) withinBackends(sent, () => replaceAll(draft, list ?? []));
      return checkSections(category, mergePatch(stored, sent.sections), sent, stored);
    });
    return this.read(address);
  }

  /** Goes back to the defaults, and answers with what was there. */
  remove(address: ConfigAddress, options: WriteOptions = {}): Promise<ConfigView> {
    return this.overwrite(address, {}, options);
  }

  /**
   * Merges a document into `edr`, its backends and sources by name, and answers with what that changed.
   * Applying the same document again changes nothing.
   */
  apply(
    input: unknown,
    { dryRun = false, ifMatch }: { dryRun?: boolean; ifMatch?: string } = {},
  ): Promise<Difference[]> {
    const sent = sentDocument(EDR, input);
    // An empty `default:` in YAML says nothing, where in a patch it would clear the section.
    sent.sections[DEFAULT_SECTION] ??= {};
    const edit = (draft: BackendDraft, transaction: Transaction): Difference[] => {
      const { value: before, revision } = this.stored(EDR);
      checkRevision(revision, ifMatch);
      const patched = checkSections(EDR, mergePatch(before, sent.sections), sent, before);
      const after = keepOtherSources(patched, before);
      withinBackends(sent, () => mergeByName(draft, backendsIn(EDR, sent) ?? []));
      this.store(EDR, after, draft, transaction);
      return [
        ...sectionDifferences(before, after),
        ...sourceDifferences(before, after),
        ...this.backendDifferences(draft),
      ];
    };
    const { backends } = this;
    return dryRun
      ? backends.rehearse(backends.operator, edit)
      : backends.commit(backends.operator, edit);
  }

  private overwrite(
    address: ConfigAddress,
    input: unknown,
    options: WriteOptions,
  ): Promise<ConfigView> {
    const { category, sent } = interpret(address, input);
    return this.write(
      category,
      options,
      (draft, stored) => {
        const kept = address.section === undefined ? {} : stored;
        const sections = checkSections(category, { ...kept, ...sent.sections }, sent, stored);
        if (category === EDR && DEFAULT_SECTION in sent.sections) {
          withinBackends(sent, () => replaceAll(draft, backendsIn(category, sent) ?? []));
        }
        return sections;
      },
      address.section,
    );
  }

  /** Answers with what the category, or its `section`, held before. */
  private write(
    category: Category,
    { ifMatch, force }: WriteOptions,
    edit: (draft: BackendDraft, stored: Sections) => Sections,
    section?: string,
  ): Promise<ConfigView> {
    return this.backends.commit(this.backends.operator, async (draft, transaction) => {
      const before = this.read({ category: category.name, section });
      checkRevision(before.revision, ifMatch);
      this.store(category, edit(draft, this.stored(category).value), draft, transaction);
      if (!force) await this.backends.refuseLosingBacklogs(draft);
      return before;
    });
  }

  /** An emptied document stays stored, so that its revision never goes back. */
  private store(
    category: Category,
    sections: Sections,
    draft: BackendDraft,
    transaction: Transaction,
  ): void {
    if (draft.changes.length > 0 || !isDeepStrictEqual(sections, this.stored(category).value)) {
      transaction.put(SYSTEM_CONFIGS, category.name, sections);
    }
  }

  private stored({ name }: Category): Revised<Sections> {
    return this.replica.get(SYSTEM_CONFIGS, name) ?? { value: {}, revision: 0 };
  }

  private shownBackends(): unknown[] {
    const { index, rules, operator } = this.backends;
    return index.list(operator).map((record) => rules.show(record));
  }

  private backendDifferences({ changes }: BackendDraft): Difference[] {
    const maskable = (record?: DestinationRecord<BackendDocument>): Maskable => ({
      actual: record?.value.document,
      shown: record && this.backends.rules.masked(record.value.document),
    });
    return changes.flatMap(({ name, before, after }) =>
      differences(`${DEFAULT_SECTION}.backends.${name}`, maskable(before), maskable(after)),
    );
  }
}

function interpret(
  address: ConfigAddress,
  input: unknown,
): { category: Category; sent: SentSections } {
  const category = categoryNamed(address.category);
  const { section } = address;
  const sent = section === undefined ? sentDocument(category, input) : sentSection(section, input);
  return { category, sent };
}

/** Sections with no settings are dropped. */
function checkSections(
  category: Category,
  input: unknown,
  { bare }: SentSections,
  stored: Sections,
): Sections {
  const checked = Object.entries(asObject(input)).map(([name, values]) => {
    checkSectionName(name);
    const check = (): Section =>
      settleSources(checkSection(category, name, values), sectionOf(stored, name));
    return [name, bare ? check() : within(name, check)] as const;
  });
  return Object.fromEntries(checked.filter(([, values]) => Object.keys(values).length > 0));
}

/** The list of backends that was sent: `undefined` if none was, `null` if a patch removes it. */
function backendsIn(category: Category, { sections }: SentSections): unknown {
  if (category !== EDR) return undefined;
  const section = sections[DEFAULT_SECTION];
  if (section === null) return null;
  return isRecord(section) ? section.backends : undefined;
}

function withinBackends({ bare }: SentSections, save: () => void): void {
  within(bare ? 'backends' : `${DEFAULT_SECTION}.backends`, save);
}

function sectionDifferences(before: Sections, after: Sections): Difference[] {
  const plain = ({ sources, ...values }: Section): Maskable => ({ actual: values, shown: values });
  return Object.keys({ ...before, ...after }).flatMap((name) =>
    differences(name, plain(sectionOf(before, name)), plain(sectionOf(after, name))),
  );
}
