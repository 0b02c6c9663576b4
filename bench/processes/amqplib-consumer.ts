/** Bare amqplib: it parses and acknowledges each message, and stores nothing. */
import { connect } from 'amqplib';
import { obey } from '../harness/child.js';

const [url = '', queue = ''] = process.argv.slice(2);
const channel = await (await connect(url, { noDelay: true })).createChannel();
await channel.prefetch(500);

obey({
  async consume(count) {
    let left = count;
    await new Promise<void>((resolve, reject) => {
      channel
        .consume(
          queue,
          (message) => {
            if (!message) return;
            JSON.parse(message.content.toString());
            channel.ack(message);
            if (--left === 0) resolve();
          },
          { consumerTag: queue },
        )
        .catch(reject);
    });
    await channel.cancel(queue);
  },
});
