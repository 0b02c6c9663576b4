import { Conflict, InvalidData, NotFound, mergePatch, pageOf } from '#core';
import type { EventInput, Page, PageRequest } from '#core';
import { Collection, checkRevision, type Replica, type Versioned } from '#store';
import { compileBodySchema, type BodyCheck } from './body-schema.js';
import { BUILT_IN_TYPES } from './built-in/all.js';
import { readEventType, samplesIn, type EventType, type EventTypeSummary } from './event-type.js';

const EVENT_TYPES = new Collection<EventType>('event_types');
const SAMPLE_PREFIX = 'webhooks_';

/** The event types that the operator describes to tenants, and the schemas of their bodies. */
export class Catalog {
  /** Only of the types that have a schema. Each is compiled when it is first needed. */
  private readonly checks = new Map<string, BodyCheck>();

  private constructor(private readonly replica: Replica) {
    replica.watch(EVENT_TYPES, (changes) => {
      for (const { id, after } of changes) {
        const schema = after?.value.schema;
        let check: BodyCheck | undefined;
        if (!schema) this.checks.delete(id);
        else this.checks.set(id, (body, name) => (check ??= compileBodySchema(schema))(body, name));
      }
    });
  }

  /** Adds the built-in types that are missing. Of two nodes that try at once, one commits. */
  static async open(replica: Replica): Promise<Catalog> {
    await replica.update((transaction) => {
      for (const type of BUILT_IN_TYPES) {
        if (!replica.get(EVENT_TYPES, type.id)) transaction.put(EVENT_TYPES, type.id, type);
      }
    });
    return new Catalog(replica);
  }

  /** Throws `InvalidData` if the event's type has a schema that its body does not satisfy. */
  checkBody({ eventType, parsedBody, place }: EventInput): void {
    if (eventType === undefined) return;
    try {
      this.checks.get(eventType)?.(parsedBody, 'body');
    } catch (error) {
      if (!(error instanceof InvalidData)) throw error;
      for (const rule of Object.values(error.problems).flatMap((rules) => Object.values(rules))) {
        rule.message += ` (by the schema of ${eventType})`;
      }
      throw place === undefined ? new InvalidData(error.problems) : error.under(place);
    }
  }

  /** The type's first sample body, as JSON text. */
  sampleOf(eventType: string): string | undefined {
    const type = this.replica.get(EVENT_TYPES, eventType)?.value;
    const [first] = type ? samplesIn(type) : [];
    return first && JSON.stringify(first);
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

  samples(sampleId: string): object[] {
    const type = this.types().find(({ id }) => SAMPLE_PREFIX + id === sampleId);
    if (type?.sample) return samplesIn(type);
    throw new NotFound(`there is no such sample; its id is ${SAMPLE_PREFIX} and an event type`);
  }

  read(id: string): Versioned<EventType> {
    const type = this.replica.get(EVENT_TYPES, id);
    if (!type) throw new NotFound('the catalog has no such event type');
    return type;
  }

  async create(data: unknown): Promise<Versioned<EventType>> {
    const type = readEventType(data);
    return this.replica.update((transaction) => {
      if (this.replica.get(EVENT_TYPES, type.id)) {
        throw new Conflict('the catalog has this event type already; edit it instead');
      }
      return transaction.put(EVENT_TYPES, type.id, type);
    });
  }

  replace(id: string, data: unknown, ifMatch?: string): Promise<Versioned<EventType>> {
    return this.edit(id, ifMatch, () => data);
  }

  merge(id: string, patch: unknown, ifMatch?: string): Promise<Versioned<EventType>> {
    return this.edit(id, ifMatch, (current) => mergePatch(current, patch));
  }

  remove(id: string, ifMatch?: string): Promise<Versioned<EventType>> {
    return this.replica.update((transaction) => {
      const current = this.read(id);
      checkRevision(current.revision, ifMatch);
      transaction.remove(EVENT_TYPES, id);
      return current;
    });
  }

  private edit(
    id: string,
    ifMatch: string | undefined,
    change: (current: EventType) => unknown,
  ): Promise<Versioned<EventType>> {
    return this.replica.update((transaction) => {
      const current = this.read(id);
      checkRevision(current.revision, ifMatch);
      return transaction.put(EVENT_TYPES, id, readEventType(change(current.value), id));
    });
  }

  private types(): EventType[] {
    return [...this.replica.all(EVENT_TYPES).values()].map(({ value }) => value);
  }
}
