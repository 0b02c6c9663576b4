// Prints the shop's orders as they are published. It needs no backend and no broker.
import { EdrClient } from 'edr-relay';

const edr = new EdrClient({ url: process.env.EDR_URL, apiKey: process.env.EDR_API_KEY });

const orders = edr.subscribe(
  { app_name: 'shop', event_type: 'order.*' },
  { onOverflow: (dropped) => console.error(`Missed ${dropped} events.`) },
);
await orders.ready;
console.error('Waiting for orders.');
for await (const event of orders) console.log(event.text);
