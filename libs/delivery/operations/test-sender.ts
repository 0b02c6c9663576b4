import {
  Conditions,
  Conflict,
  RateLimited,
  SERVICE_APP,
  bodyTextOf,
  sortableId,
  validator,
} from '#core';
import type { EdrEvent } from '#core';
import schema from '#schemas/test-event.json' with { type: 'json' };
import type { Outcome } from '#sinks';
import { decodeAttempt, encodeAttempt, type Attempt } from '../attempts.js';
import type { AccountTree, Destination } from '../destination.js';
import type { LaneContext } from '../lane/context.js';
import { Outlet } from '../lane/outlet.js';

/** Tests pass no queue and no rate limit, so they need a bound of their own. */
const MAX_TESTS_A_MINUTE = 60;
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
    const { store, clock, node } = this.context;
    const given = readRequest(request);
    const body = given.body && bodyTextOf(text);
    const event = this.sample(destination, given.event_type, body);
    const pinnedTo = destination.output.traits.node ?? node;
    if (pinnedTo !== node) throw new Conflict(`only the node ${pinnedTo} can test this backend`);
    const tests = await store.counters.add(`tests/${destination.key}`, 1, 60_000);
    if (tests.value > MAX_TESTS_A_MINUTE) {
      const message = `a destination can be tested ${MAX_TESTS_A_MINUTE} times a minute`;
      throw new RateLimited(message, (tests.expiresAt ?? 0) - clock.now());
    }

    const outlet = new Outlet(destination, this.context);
    const startedAt = clock.now();
    const [outcome] = await new Promise<Outcome[]>((done) =>
      outlet.attempt(destination, [event], done),
    );
    const timing = { startedAt, endedAt: clock.now(), isProbe: false };
    await outlet.close();
    if (!outcome) throw new Error('the output reported no outcome');
    return decodeAttempt(
      encodeAttempt(event, outcome, timing, { made: 1, left: 0 }),
      destination.name,
    );
  }

  private sample(destination: Destination, type?: string, body?: string): EdrEvent {
    const { accounts, clock, node } = this.context;
    const { accountId, bindings } = destination;
    const boundTypes = bindings.flatMap((binding) => [
      ...(new Conditions(binding).types?.exact ?? []),
    ]);
    const eventType = type ?? boundTypes[0] ?? 'test';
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
