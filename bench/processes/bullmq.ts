/** The usual Node design: an HTTP intake, and one BullMQ job for each delivery. */
import { Queue, Worker } from 'bullmq';
import { fastify } from 'fastify';
import { Redis } from 'ioredis';
import { obey } from '../harness/child.js';
import { CONNECTIONS, signedSender } from './signed-sender.js';

const QUEUE = 'deliveries';
// More jobs than connections, so that no connection idles while a job is with Redis.
const JOBS_AT_ONCE = CONNECTIONS * 4;

const [url = '', redisUrl = ''] = process.argv.slice(2);
const send = signedSender(url);
const connect = (): Redis => new Redis(redisUrl, { maxRetriesPerRequest: null });

const queue = new Queue<object>(QUEUE, {
  connection: connect(),
  defaultJobOptions: { attempts: 10, removeOnComplete: true },
});
const worker = new Worker<object>(
  QUEUE,
  (job) => send(`msg_${job.id}`, Buffer.from(JSON.stringify(job.data))),
  { connection: connect(), concurrency: JOBS_AT_ONCE },
);

const app = fastify();
app.post<{ Body: { data: object[] } }>('/v2/events', async (request, reply) => {
  const jobs = await queue.addBulk(request.body.data.map((data) => ({ name: 'deliver', data })));
  return reply.code(202).send({ data: jobs.map(({ id }) => ({ id })) });
});
await worker.waitUntilReady();
await app.listen({ host: '127.0.0.1', port: 0 });

obey({}, app.server.address());
