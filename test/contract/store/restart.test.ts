import { Unavailable } from '#core';
import { anEvent } from '../../support/events.js';
import { HOUR, TestLane, append, numbers } from '../../support/lanes.js';
import { eventually } from '../../support/wait.js';
import { describeStores } from './stores.js';

describeStores((create) => {
  test('all is kept across a restart, and claims are free again', async () => {
    const { store, reopen } = await create();
    const lane = await new TestLane(store).add(5);
    const [first, second, third] = await lane.claim(4);
    await lane.deliver([first]);
    await lane.bury([second]);
    await lane.retry([third], Date.now() + HOUR);
    await append(store, [anEvent({ id: 'once' })], []);
    await store.history.append('h', ['entry'], 9);
    await store.cells.swap('c', 0, 'cell');
    await store.counters.add('n', 2);
    await store.documents.commit(0, [{ collection: 'c', id: 'd', value: 'v' }]);
    const counts = await lane.counts();

    const again = (lane.store = await reopen());
    const heard: string[] = [];
    again.outbox.onWork((lanes) => heard.push(...lanes));
    await eventually(() => expect(heard).toContain(lane.name));
    expect(await lane.counts()).toEqual(counts);
    expect(numbers(await lane.claim())).toEqual([4, 5]);
    expect(numbers(await lane.dead())).toEqual([2]);
    expect(await append(again, [anEvent({ id: 'once' })], [], { revision: 1 })).toMatchObject({
      duplicates: [0],
    });
    expect(await again.history.read('h', { limit: 1 })).toMatchObject({
      items: [{ text: 'entry' }],
    });
    expect(await again.cells.read('c')).toEqual({ value: 'cell', version: 1 });
    expect(await again.counters.read('n')).toEqual({ value: 2 });
    expect(await again.documents.changesSince(0)).toMatchObject({ documents: [{ value: 'v' }] });
  });

  test('closing finishes what was asked, and refuses what comes after', async () => {
    const { store, reopen } = await create();
    const lane = await new TestLane(store).add(1200);
    await lane.bury(await lane.claim());
    const asked = Promise.all([store.deadLetters.replay(lane.name), lane.add(1)]);
    lane.store = await reopen();
    await asked;
    await expect(store.checkWritable()).rejects.toThrow(Unavailable);
    expect(await lane.counts()).toMatchObject({ pending: 1201, dead: 0 });
  });
});
