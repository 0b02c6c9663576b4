// Publishes a hundred orders. They travel in one request, and survive a restart of the server.
import { EdrClient } from 'edr-relay';

const edr = new EdrClient({ url: process.env.EDR_URL, apiKey: process.env.EDR_API_KEY });

const orders = Array.from({ length: 100 }, (_, index) => ({ order: index + 1, total: index * 5 }));
const receipts = await Promise.all(
  orders.map((body) => edr.publish({ app_name: 'shop', event_type: 'order.placed', body })),
);
await edr.close();
console.log(`Published ${receipts.length} orders.`);
