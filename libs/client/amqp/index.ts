export { routingKeys } from './routing-keys.js';
export { subscribeAmqp, type AmqpOptions } from './subscriber.js';
