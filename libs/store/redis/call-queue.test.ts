import { CallQueue } from './call-queue.js';

test('calls start in order, and only while those in flight leave room', async () => {
  const queue = new CallQueue();
  const started: { resolve(value: number): void; reject(error: Error): void }[] = [];
  const results = Promise.allSettled(
    [9000, 9000, 1e9, 1, 1].map((cost, index) =>
      queue.run(
        cost,
        () => new Promise((resolve, reject) => (started[index] = { resolve, reject })),
      ),
    ),
  );
  async function startedAfter(finish: () => void) {
    finish();
    await new Promise(setImmediate);
    return started.length;
  }

  expect(started).toHaveLength(2);
  expect(await startedAfter(() => started[0].resolve(0))).toBe(2);
  expect(await startedAfter(() => started[1].reject(new Error('failed')))).toBe(3);
  expect(await startedAfter(() => started[2].resolve(2))).toBe(5);
  for (const index of [3, 4]) started[index].resolve(index);
  expect(await results).toMatchObject([
    { value: 0 },
    { status: 'rejected' },
    { value: 2 },
    { value: 3 },
    { value: 4 },
  ]);
});
