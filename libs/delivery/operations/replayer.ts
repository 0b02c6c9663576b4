import { BindingList, InvalidData, SERVICE_APP, parsedBodyOf } from '#core';
import { readTimestamp, validator } from '#core';
import type { Clock, EdrEvent, NodeResources, Steps } from '#core';
import schema from '#schemas/replay.json' with { type: 'json' };
import type { EventLog, StoredEvent } from '#store';
import type { Destination } from '../destination.js';
import type { EventScanner } from '../events/scan.js';
import { FairReader, STEP_COST } from './fair-reader.js';

const REQUEUE_STEP = 400;

type Time = string | number;

const readRequest = validator<{ since?: Time; until?: Time; event_ids?: string[] }>(schema);

/** Queues stored events again, if they match a destination's bindings as they are now. */
export class Replayer {
  constructor(
    private readonly log: EventLog,
    private readonly scanner: EventScanner,
    private readonly context: { resources: NodeResources; clock: Clock },
  ) {}

  async replay(destination: Destination, request: unknown): Promise<{ replayed: number }> {
    const { key, accountId, tenantId } = destination;
    const { ids, ...range } = this.selection(request);
    const scope = { ...range, accountId, includeDescendants: true, oldestFirst: true };
    const bindings = new BindingList(accountId, destination.bindings);
    const reader = new FairReader(this.context.resources, tenantId);

    let replayed = 0;
    const keys: string[] = [];
    const requeue = async (): Promise<void> => {
      replayed += await reader.write(STEP_COST, () => this.log.requeue(key, keys.splice(0)));
    };
    for (const id of ids ? new Set(ids) : [undefined]) {
      await this.scanner.scan(reader, { ...scope, id }, async (events) => {
        keys.push(...(await reader.compute(keysToReplay(destination, bindings, events))));
        if (keys.length >= REQUEUE_STEP) await requeue();
      });
    }
    if (keys.length > 0) await requeue();
    return { replayed };
  }

  private selection(request: unknown): { since?: number; until?: number; ids?: string[] } {
    const given = readRequest(request);
    const ids = given.event_ids;
    const since = timeAt('since', given.since);
    // Events that arrive during the replay are delivered anyway.
    const until = timeAt('until', given.until) ?? (ids ? undefined : this.context.clock.now());
    if (since === undefined && !ids) {
      throw InvalidData.at('since', 'required', 'is required, unless event_ids is given');
    }
    if (given.until !== undefined && (until ?? Infinity) < (since ?? 0)) {
      throw InvalidData.at('until', 'minimum', 'must not be before since');
    }
    return { since, until, ids };
  }
}

function timeAt(field: string, time: Time | undefined): number | undefined {
  if (time === undefined) return undefined;
  const unixMs = readTimestamp(time);
  if (unixMs !== undefined) return unixMs;
  throw InvalidData.at(field, 'format', 'must be a time such as 2026-01-02T03:04:05Z');
}

function* keysToReplay(
  destination: Destination,
  bindings: BindingList,
  events: readonly StoredEvent[],
): Steps<string[]> {
  const keys: string[] = [];
  for (const { key, event } of events) {
    const body = parsedBodyOf(event.body);
    const isOwnHealth =
      isHealthOf(destination.accountId, event) && (yield* body.find(['id'])) === destination.name;
    if (!isOwnHealth && (yield* bindings.matches(event, body))) keys.push(key);
    yield;
  }
  return keys;
}

function isHealthOf(accountId: string, event: EdrEvent): boolean {
  const isHealth = event.appName === SERVICE_APP && event.eventType?.startsWith('destination.');
  return isHealth === true && event.accountId === accountId;
}
