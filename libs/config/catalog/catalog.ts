import { Conflict, NotFound, mergePatch, pageOf } from '#core';
import type { EventInput, NodeResources, Page, PageRequest } from '#core';
import { Collection, checkRevision, type Replica, type Versioned } from '#store';
import { BodyChecker } from './body-checker.js';
import { BUILT_IN_TYPES } from './built-in/all.js';
import { eventTypeText, readEventType, sampleTextOf, withSampleText } from './event-type.js';
import type { EventTypeSummary, StoredEventType } from './event-type.js';
import { bodiesIn, mergeText, sampleTextIn } from './sample-text.js';

const EVENT_TYPES = new Collection<StoredEventType>('event_types');
const SAMPLE_PREFIX = 'webhooks_';

/**
 * The event types that the operator describes to tenants, and the schemas of their bodies. Types
 * and samples come out as JSON text, and a change takes the `text` that its data was parsed from.
 */
export class Catalog {
  private constructor(
    private readonly replica: Replica,
    private readonly checker: BodyChecker,
  ) {
    replica.watch(EVENT_TYPES, (changes) => {
      for (const { id, after } of changes) checker.setSchema(id, after?.value.schema);
    });
  }

  /** Adds the built-in types that are missing. Of two nodes that try at once, one commits. */
  static async open(replica: Replica, resources: NodeResources): Promise<Catalog> {
    await replica.update((transaction) => {
      for (const type of BUILT_IN_TYPES) {
        if (!replica.get(EVENT_TYPES, type.id)) transaction.put(EVENT_TYPES, type.id, type);
      }
    });
    return new Catalog(replica, new BodyChecker(resources));
  }

  /**
   * Throws or rejects with `InvalidData` for the first body that does not satisfy its type's
   * schema. Returns nothing if all were checked at once.
   */
  checkBodies(inputs: readonly EventInput[], tenantId: string): Promise<void> | undefined {
    return this.checker.check(inputs, tenantId);
  }

  /** The type's first sample body, as JSON text. */
  sampleOf(eventType: string): string | undefined {
    const type = this.replica.get(EVENT_TYPES, eventType)?.value;
    const sample = type && sampleTextOf(type);
    return sample && bodiesIn(sample)[0];
  }

  list(page: PageRequest): Page<EventTypeSummary> {
    const summaries = this.types().map(({ id, name, description, modifiers }) => ({
      id,
      name,
      description,
      modifiers,
    }));
    return pageOf(summaries, ({ id }) => id, page);
  }

  sampleIds(page: PageRequest): Page<string> {
    const ids = this.types().flatMap(({ id, sample }) => (sample ? [SAMPLE_PREFIX + id] : []));
    return pageOf(ids, (id) => id, page);
  }

  samples(sampleId: string): string[] {
    const type = this.types().find(({ id }) => SAMPLE_PREFIX + id === sampleId);
    const sample = type && sampleTextOf(type);
    if (sample) return bodiesIn(sample);
    throw new NotFound(`there is no such sample; its id is ${SAMPLE_PREFIX} and an event type`);
  }

  read(id: string): Versioned<string> {
    return shown(this.find(id));
  }

  async create(data: unknown, text: string | undefined): Promise<Versioned<string>> {
    const type = withSampleText(readEventType(data), sampleTextIn(text));
    return this.replica.update((transaction) => {
      if (this.replica.get(EVENT_TYPES, type.id)) {
        throw new Conflict('the catalog has this event type already; edit it instead');
      }
      return shown(transaction.put(EVENT_TYPES, type.id, type));
    });
  }

  replace(
    id: string,
    data: unknown,
    text: string | undefined,
    ifMatch?: string,
  ): Promise<Versioned<string>> {
    return this.edit(id, ifMatch, () =>
      withSampleText(readEventType(data, id), sampleTextIn(text)),
    );
  }

  merge(
    id: string,
    patch: unknown,
    text: string | undefined,
    ifMatch?: string,
  ): Promise<Versioned<string>> {
    return this.edit(id, ifMatch, (stored) => {
      const { sampleText, ...current } = stored;
      const type = readEventType(mergePatch(current, patch), id);
      const change = sampleTextIn(text);
      return withSampleText(type, change ? mergeText(sampleTextOf(stored), change) : sampleText);
    });
  }

  remove(id: string, ifMatch?: string): Promise<Versioned<string>> {
    return this.replica.update((transaction) => {
      const current = this.find(id);
      checkRevision(current.revision, ifMatch);
      transaction.remove(EVENT_TYPES, id);
      return shown(current);
    });
  }

  private edit(
    id: string,
    ifMatch: string | undefined,
    change: (current: StoredEventType) => StoredEventType,
  ): Promise<Versioned<string>> {
    return this.replica.update((transaction) => {
      const current = this.find(id);
      checkRevision(current.revision, ifMatch);
      return shown(transaction.put(EVENT_TYPES, id, change(current.value)));
    });
  }

  private find(id: string): Versioned<StoredEventType> {
    const type = this.replica.get(EVENT_TYPES, id);
    if (!type) throw new NotFound('the catalog has no such event type');
    return type;
  }

  private types(): StoredEventType[] {
    return [...this.replica.all(EVENT_TYPES).values()].map(({ value }) => value);
  }
}

function shown(type: Versioned<StoredEventType>): Versioned<string> {
  return { ...type, value: eventTypeText(type.value) };
}
