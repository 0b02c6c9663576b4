import { Child } from '../harness/child.js';
import { batchesOf } from '../harness/payload.js';
import { Producers } from '../harness/producers.js';
import { receiverOf } from '../harness/receiver.js';
import { startRedis } from '../harness/redis.js';
import type { Scenario, Side } from '../harness/scenario.js';
import { warmedUp } from '../harness/throughput.js';
import { onSqlite } from './http.js';
import { onRedis } from './redis.js';

const jobs: Side = {
  name: 'bullmq',
  async start(stage) {
    const receiver = await receiverOf(stage);
    const redis = await startRedis(stage);
    const service = await Child.start(stage, 'bullmq', receiver.url(), redis.url);
    const producers = new Producers(service.port);
    const watched = { pid: service.pid, redisPid: redis.pid };
    return warmedUp(stage, (count) => {
      const requests = producers.requests(batchesOf(0, count));
      return receiver.time(count, watched, () => producers.sendAll(requests));
    });
  },
};

const bar = { against: jobs, must: { atLeast: 2 }, aim: { atLeast: 3 } };

export const bullmq: Scenario = {
  name: 'bullmq',
  stage: 'http',
  rows: [
    { title: 'HTTP on SQLite, against the BullMQ design', side: onSqlite, ...bar },
    { title: 'HTTP on Redis, against the BullMQ design', side: onRedis, ...bar },
  ],
};
