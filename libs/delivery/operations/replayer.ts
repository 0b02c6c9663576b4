import {
  InvalidData,
  BindingList,
  parsedBodyOf,
  runToEnd,
  SERVICE_APP,
  isRecord,
  readTimestamp,
  validator,
} from '#core';
import type { Clock, EdrEvent } from '#core';
import schema from '#schemas/replay.json' with { type: 'json' };
import type { EventLog } from '#store';
import type { Destination } from '../destination.js';
import type { EventScanner } from '../events/scan.js';

const REQUEUE_STEP = 500;

type Time = string | number;

const readRequest = validator<{ since?: Time; until?: Time; event_ids?: string[] }>(schema);

/** Queues stored events again, if they match a destination's bindings as they are now. */
export class Replayer {
  constructor(
    private readonly log: EventLog,
    private readonly scanner: EventScanner,
    private readonly clock: Clock,
  ) {}

  async replay(destination: Destination, request: unknown): Promise<{ replayed: number }> {
    const { key, accountId, bindings } = destination;
    const list = new BindingList(accountId, bindings);
    const scope = { ...this.selection(request), accountId, includeDescendants: true };

    let replayed = 0;
    const keys: string[] = [];
    for await (const { key: eventKey, event } of this.scanner.scan({
      ...scope,
      oldestFirst: true,
    })) {
      const body: unknown = JSON.parse(event.body);
      if (
        !runToEnd(list.matches(event, parsedBodyOf(event.body))) ||
        isOwnHealth(destination, event, body)
      )
        continue;
      if (keys.push(eventKey) === REQUEUE_STEP)
        replayed += await this.log.requeue(key, keys.splice(0));
    }
    if (keys.length > 0) replayed += await this.log.requeue(key, keys);
    return { replayed };
  }

  private selection(request: unknown): { since?: number; until?: number; ids?: string[] } {
    const given = readRequest(request);
    const ids = given.event_ids;
    const since = timeAt('since', given.since);
    // Events that arrive during the replay are delivered anyway.
    const until = timeAt('until', given.until) ?? (ids ? undefined : this.clock.now());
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

function isOwnHealth({ name, accountId }: Destination, event: EdrEvent, body: unknown): boolean {
  const isHealth = event.appName === SERVICE_APP && event.eventType?.startsWith('destination.');
  return isHealth === true && event.accountId === accountId && isRecord(body) && body.id === name;
}
