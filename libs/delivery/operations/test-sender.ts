import {
  Conditions,
  Conflict,
  RateLimited,
  SERVICE_APP,
  Unavailable,
  atMost,
  bodyTextOf,
  eventSeenBy,
  sortableId,
  validator,
  wallTimeOf,
} from '#core';
import type { Binding, EdrEvent, Steps, WaitLimit } from '#core';
import { maxRecordBytes } from '#formatters';
import schema from '#schemas/test-event.json' with { type: 'json' };
import { buildRecords, needsSteps, type Outcome } from '#sinks';
import { decodeAttempt, encodeAttempt, type Attempt } from '../attempts.js';
import type { AccountTree, Destination } from '../destination.js';
import type { LaneContext } from '../lane/context.js';
import { Outlet } from '../lane/outlet.js';

/** Tests pass no queue and no rate limit, so they need a bound of their own. */
const MAX_TESTS_A_MINUTE = 60;
const MAX_WAIT_MS = 10_000;
const MEMORY_WAIT: WaitLimit = {
  ms: MAX_WAIT_MS,
  count: 64,
  error: () => new Unavailable('there is no memory for another record now (record_bytes)'),
};
const PLAIN_SAMPLE = '{"message":"This is a test event from EDR Relay."}';

const readRequest = validator<{ event_type?: string; body?: object }>(schema);

export interface TestContext extends LaneContext {
  accounts: AccountTree;
  sampleOf(eventType: string): string | undefined;
}

/** Sends a sample event past the lane, so that neither health nor counts are touched. */
export class TestSender {
  constructor(private readonly context: TestContext) {}

  /** `text` is what `request` was parsed from, so that a body can go out as it was written. */
  async send(destination: Destination, request: unknown, text = ''): Promise<Attempt> {
    const { store, resources, clock, node } = this.context;
    const given = readRequest(request);
    const body = given.body && bodyTextOf(text);
    const { tenantId, bindings } = destination;
    const type = given.event_type ?? (await resources.scheduler.run(tenantId, firstType(bindings)));
    const event = this.sample(destination, type, body);
    const pinnedTo = destination.output.traits.node ?? node;
    if (pinnedTo !== node) throw new Conflict(`only the node ${pinnedTo} can test this backend`);
    const tests = await store.counters.add(`tests/${destination.key}`, 1, 60_000);
    if (tests.value > MAX_TESTS_A_MINUTE) {
      const message = `a destination can be tested ${MAX_TESTS_A_MINUTE} times a minute`;
      throw new RateLimited(message, (tests.expiresAt ?? 0) - clock.steady());
    }

    const { formatter } = destination.output.traits;
    const isSlow = formatter !== undefined && needsSteps(formatter, event.body.length);
    const room = { tenantId, amount: isSlow ? maxRecordBytes(event) : event.body.length };
    return resources.budgets.record_bytes.during(
      room,
      async (reservation) => {
        if (!isSlow) return this.attempt(destination, event);
        const seen = eventSeenBy(event, destination.accountId);
        const steps = buildRecords(formatter, [seen], { batchBytes: 0 });
        const { events, bytes } = await resources.scheduler.run(tenantId, steps);
        reservation.resize(bytes);
        return this.attempt(destination, events[0] ?? event);
      },
      MEMORY_WAIT,
    );
  }

  private async attempt(destination: Destination, event: EdrEvent): Promise<Attempt> {
    const { clock } = this.context;
    let onConnection = (): void => undefined;
    const granted = new Promise<true>((resolve) => (onConnection = () => resolve(true)));
    const outlet = new Outlet(destination, this.context, onConnection);
    try {
      if (outlet.connections?.acquire() === false && !(await atMost(clock, MAX_WAIT_MS, granted))) {
        throw new Unavailable('there is no connection free for a test now (EDR_MAX_CONNECTIONS)');
      }
      const startedAt = clock.steady();
      const [outcome] = await new Promise<Outcome[]>((done) =>
        outlet.attempt(destination, [event], done),
      );
      if (!outcome) throw new Error('the output reported no outcome');
      if (outcome.result === 'failed' && outcome.isLocal) {
        throw new Unavailable(
          `this node is short of file descriptors or memory: ${outcome.reason}`,
        );
      }
      const time = wallTimeOf(clock, startedAt);
      const timing = { startedAt, endedAt: clock.steady(), time, isProbe: false };
      const text = encodeAttempt(event, outcome, timing, { made: 1, left: 0 });
      return decodeAttempt(text, destination.name);
    } finally {
      await outlet.close();
    }
  }

  private sample({ accountId }: Destination, eventType: string, body?: string): EdrEvent {
    const { accounts, clock, node } = this.context;
    const id = sortableId(clock.now());
    return {
      id,
      uid: id,
      appName: SERVICE_APP,
      eventType,
      severity: 'ok',
      verbosity: 'info',
      accountId,
      accountTree: accounts.ancestors(accountId) ?? [],
      publisherId: accountId,
      node,
      timestamp: clock.now(),
      body: body ?? this.context.sampleOf(eventType) ?? PLAIN_SAMPLE,
    };
  }
}

/** The first event type that the bindings name. */
function* firstType(bindings: readonly Binding[]): Steps<string> {
  for (const binding of bindings) {
    const [type] = new Conditions(binding).types?.exact ?? [];
    if (type !== undefined) return type;
    yield;
  }
  return 'test';
}
