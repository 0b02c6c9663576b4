import fc from 'fast-check';
import type { Delivery, Store } from '#store';
import { HOUR, TestLane, numbers, storedBytes, sweep } from '../../support/lanes.js';
import { describeStores } from './stores.js';

const ascending = (values: number[]) => values.toSorted((a, b) => a - b);
const bytesOf = (values: number[]) => storedBytes(...values);

/** A lane as plain lists of event numbers, and every action on it beside the real one. */
class Model {
  lane: TestLane;
  /** In the order of the lane. */
  pending: number[] = [];
  dead: number[] = [];
  claimed = new Map<number, Delivery>();
  retries = new Map<number, 'due' | 'waiting'>();
  places = new Map<number, number>();
  nextPlace = 0;
  matched = 0;
  delivered = 0;
  discarded = 0;

  constructor(readonly store: Store) {
    this.lane = new TestLane(store);
  }

  get free() {
    return this.pending.filter((n) => !this.claimed.has(n));
  }

  enqueue(n: number) {
    this.pending.push(n);
    this.places.set(n, this.nextPlace++);
  }

  leave(gone: number[]) {
    this.pending = this.pending.filter((n) => !gone.includes(n));
    for (const n of gone) this.retries.delete(n);
  }

  hold(deliveries: Delivery[]) {
    const got = numbers(deliveries);
    expect(this.free).toEqual(expect.arrayContaining(got));
    got.forEach((n, index) => this.claimed.set(n, deliveries[index]));
    return got;
  }

  /** Every other claimed delivery, so that settlements come out of order. */
  letGo(count: number) {
    const picked = [...this.claimed].filter((_, index) => index % 2 === 0).slice(0, count);
    for (const [n] of picked) this.claimed.delete(n);
    return picked.map(([, delivery]) => delivery);
  }

  async retry(count: number, state: 'due' | 'waiting') {
    const picked = this.letGo(count);
    await this.lane.retry(picked, state === 'due' ? 1 : Date.now() + HOUR);
    for (const n of numbers(picked)) this.retries.set(n, state);
  }

  async check() {
    const { matched, delivered, discarded, pending, dead } = this;
    const counts = await this.lane.counts();
    const bytes = bytesOf([...pending, ...dead]);
    expect(counts).toMatchObject({ matched, delivered, discarded, bytes });
    expect([counts.pending, counts.dead]).toEqual([pending.length, dead.length]);
    expect(counts.delivered + counts.pending + counts.dead + counts.discarded).toBe(matched);
    expect(Math.abs(Date.now() - counts.oldestDeadAt) < 600_000).toBe(counts.dead > 0);
    expect(counts.oldestPendingAt !== undefined).toBe(pending.length > 0);
  }
}

const actions: Record<string, (model: Model, count: number) => Promise<unknown>> = {
  async append(model, count) {
    await model.lane.add(count);
    for (let added = 0; added < count; added++) model.enqueue(++model.matched);
  },
  async claim(model, limit) {
    const due = model.free.filter((n) => model.retries.get(n) === 'due');
    const untried = model.free.filter((n) => !model.retries.has(n));
    const got = model.hold(await model.lane.claim(limit));
    expect(got).toHaveLength(Math.min(limit, due.length + untried.length));
    expect(due).toEqual(expect.arrayContaining(got.slice(0, due.length)));
    expect(got.slice(due.length)).toEqual(untried.slice(0, Math.max(0, limit - due.length)));
  },
  async claimInOrder(model, limit) {
    const blocked = model.free.findIndex((n) => model.retries.get(n) === 'waiting');
    const expected = model.free.slice(0, blocked === -1 ? limit : Math.min(limit, blocked));
    expect(model.hold(await model.lane.claim(limit, { ordered: true }))).toEqual(expected);
  },
  async probe(model) {
    const expected = Math.min(1, model.free.length);
    expect(model.hold(await model.store.outbox.claimProbe(model.lane.name, false))).toHaveLength(
      expected,
    );
  },
  async deliver(model, count) {
    const picked = model.letGo(count);
    await model.lane.deliver(picked);
    model.leave(numbers(picked));
    model.delivered += picked.length;
  },
  async bury(model, count) {
    const picked = model.letGo(count);
    await model.lane.bury(picked);
    model.leave(numbers(picked));
    model.dead.push(...numbers(picked));
  },
  release: (model, count) => model.lane.release(model.letGo(count)),
  retryNow: (model, count) => model.retry(count, 'due'),
  retryLater: (model, count) => model.retry(count, 'waiting'),
  async hasten(model) {
    await model.store.outbox.hasten(model.lane.name);
    for (const n of model.retries.keys()) model.retries.set(n, 'due');
  },
  async replay(model) {
    expect(await model.store.deadLetters.replay(model.lane.name)).toBe(model.dead.length);
    const inOldOrder = model.dead
      .splice(0)
      .sort((a, b) => model.places.get(a)! - model.places.get(b)!);
    for (const n of inOldOrder) model.enqueue(n);
  },
  async discard(model, count) {
    const letters = (await model.lane.dead()).slice(0, count);
    await model.store.deadLetters.discard(
      model.lane.name,
      letters.map(({ id }) => id),
    );
    model.dead = model.dead.filter((n) => !numbers(letters).includes(n));
    model.discarded += letters.length;
  },
  async expire(model, maxPending) {
    const gone = model.free.slice(0, Math.max(0, model.pending.length - maxPending));
    const limits = { maxPending, queuedBefore: 0 };
    expect(await model.store.deadLetters.expire(model.lane.name, limits, 'full')).toBe(gone.length);
    model.leave(gone);
    model.dead.push(...gone);
  },
  async shed(model, count) {
    const gone = model.free.slice(0, count);
    await model.store.deadLetters.shed(model.lane.name, bytesOf(gone), 'pending');
    model.leave(gone);
    model.discarded += gone.length;
  },
  sweep: (model) => sweep(model.store, { eventsBefore: Date.now() + HOUR }),
  async drop(model) {
    await model.store.outbox.drop(model.lane.name);
    Object.assign(model, new Model(model.store), {
      lane: new TestLane(model.store, model.lane.name),
    });
  },
};

describeStores((create) => {
  test('whatever happens to a lane, its counts balance and nothing is lost', async () => {
    const { store } = await create();
    const name = fc.constantFrom(...Object.keys(actions), 'append', 'append', 'claim', 'claim');
    const script = fc.array(fc.tuple(name, fc.integer({ min: 1, max: 6 })), {
      maxLength: 80,
      size: 'max',
    });

    const property = fc.asyncProperty(script, async (steps) => {
      const model = new Model(store);
      for (const [action, count] of steps) {
        await actions[action](model, count);
        await model.check();
      }
      await model.lane.release([...model.claimed.values()]);
      await actions.hasten(model, 0);
      expect(numbers(await model.lane.claim(9999, { ordered: true }))).toEqual(model.pending);
      expect(ascending(numbers(await model.lane.dead()))).toEqual(ascending(model.dead));

      await actions.drop(model, 0);
      await actions.sweep(model, 0);
      expect((await store.events.list({ limit: 1 })).items).toEqual([]);
    });
    await fc.assert(property, { seed: 20_260_102, numRuns: 60 });
  });
});
