export { AMQP_APP_ID } from './amqp/message.js';
export { generateSecret, verifySignature, type Verdict } from './http/signing.js';
export * from './registry.js';
export type * from './sink.js';
