import type { Scenario } from '../harness/scenario.js';
import { amqp } from './amqp.js';
import { amqpIntake } from './amqp-intake.js';
import { backlog } from './backlog.js';
import { bullmq } from './bullmq.js';
import { fanout } from './fanout.js';
import { file } from './file.js';
import { formats } from './formats.js';
import { http } from './http.js';
import { idle } from './idle.js';
import { ingest } from './ingest.js';
import { latency } from './latency.js';
import { levels } from './levels.js';
import { neighbours } from './neighbours.js';
import { ready } from './ready.js';
import { redis } from './redis.js';
import { registered } from './registered.js';
import { single } from './single.js';
import { sockets } from './sockets.js';
import { syslogNg } from './syslog-ng.js';

export const SCENARIOS: Scenario[] = [
  http,
  redis,
  bullmq,
  syslogNg,
  file,
  formats,
  fanout,
  single,
  amqp,
  sockets,
  amqpIntake,
  levels,
  registered,
  idle,
  ready,
  latency,
  backlog,
  ingest,
  neighbours,
];
