/** A bare route: Fastify parses the JSON, and nothing is checked or stored. */
import { fastify } from 'fastify';
import { obey } from '../harness/child.js';
import { Tally } from '../harness/tally.js';

let tally = new Tally(0);

const app = fastify();
app.post<{ Body: { data: { body: { n: number } } } }>('/v2/events', (request, reply) => {
  tally.add(request.body.data.body.n);
  void reply.code(202).send({ status: 'success' });
});
await app.listen({ host: '127.0.0.1', port: 0 });

obey(
  { expect: (count) => void (tally = new Tally(count)), complete: () => tally.requireAll() },
  app.server.address(),
);
