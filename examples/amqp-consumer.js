// Prints the critical events that the backend in amqp.json publishes.
import { connect } from 'amqplib';

const EXCHANGE = 'kapps';
const KEY = 'edr.critical.*.*.*';

const connection = await connect(process.env.EDR_AMQP_URL ?? 'amqp://localhost');
const channel = await connection.createChannel();
await channel.checkExchange(EXCHANGE);
const { queue } = await channel.assertQueue('', { exclusive: true });
await channel.bindQueue(queue, EXCHANGE, KEY);
await channel.consume(queue, (message) => {
  if (!message) return;
  console.log(`${message.fields.routingKey} ${message.content}`);
  channel.ack(message);
});
console.error(`Waiting for ${KEY}`);
