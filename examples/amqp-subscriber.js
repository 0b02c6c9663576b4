// Prints the shop's large orders from the backend in amqp.json.
import { subscribeAmqp } from 'edr-relay/amqp';

const orders = subscribeAmqp(
  { app_name: 'shop', filter: { field: 'body.total', op: '>=', value: 490 } },
  { url: process.env.EDR_AMQP_URL },
);
await orders.ready;
console.error('Waiting for large orders.');
for await (const event of orders) console.log(JSON.stringify(event.body));
