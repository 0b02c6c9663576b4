export { AMQP_APP_ID } from './amqp/message.js';
export { encodeWord, routingKeyOf } from './amqp/routing-key.js';
export { generateSecret, publicKeyOf, type SignatureKind } from './http/secrets.js';
export { verifySignature, type Verdict } from './http/signing.js';
export { configureWebhook, webhookRequestSchema, type WebhookUsage } from './http/webhook.js';
export * from './registry.js';
export type * from './sink.js';
