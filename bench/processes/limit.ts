/** The limit: signs and sends, with no intake and no storage. */
import { obey } from '../harness/child.js';
import { bodiesOf } from '../harness/payload.js';
import { inParallel } from '../harness/producers.js';
import { CONNECTIONS, signedSender } from './signed-sender.js';

const send = signedSender(process.argv[2] ?? '');
let bodies: Buffer[] = [];

obey({
  prepare: (count) => void (bodies = bodiesOf(count)),
  send: () => inParallel(bodies, CONNECTIONS, (body, n) => send(`msg_${n}`, body)),
});
