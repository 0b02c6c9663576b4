/** Bare amqplib: persistent messages and confirms, with no intake and no storage. */
import { connect } from 'amqplib';
import { obey } from '../harness/child.js';
import { bodiesOf } from '../harness/payload.js';
import { inParallel } from '../harness/producers.js';

const UNCONFIRMED = 1000;

const [url = '', exchange = ''] = process.argv.slice(2);
const channel = await (await connect(url, { noDelay: true })).createConfirmChannel();
let bodies: Buffer[] = [];

function publish(body: Buffer, n: number): Promise<void> {
  const properties = { persistent: true, contentType: 'application/json', messageId: `msg_${n}` };
  return new Promise((resolve, reject) => {
    channel.publish(exchange, 'edr.ok.info.account.bench', body, properties, (error) =>
      error ? reject(new Error('the broker refused a message')) : resolve(),
    );
  });
}

obey({
  prepare: (count) => void (bodies = bodiesOf(count)),
  send: () => inParallel(bodies, UNCONFIRMED, publish),
});
