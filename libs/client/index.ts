export * from './accounts.js';
export * from './audit.js';
export type {
  Auth,
  AuthMethod,
  CallerDescription,
  LoginRules,
  SecurityPolicy,
  SecurityView,
  Session,
} from './auth.js';
export * from './backends.js';
export * from './catalog.js';
export * from './client.js';
export * from './collection.js';
export * from './destination.js';
export * from './error.js';
export * from './event-reports.js';
export {
  Events,
  type EventInput,
  type EventReport,
  type StoredEvent,
  type Receipt,
  type RelayedEvent,
  type SendOptions,
  type Severity,
  type Verbosity,
} from './events.js';
export * from './expect-event.js';
export * from './json-text.js';
export * from './listing.js';
export { BufferFull, type PublishOptions } from './publisher.js';
export type {
  ConnectionOptions,
  LiveEvent,
  SubscribeOptions,
  Subscription,
} from './subscription.js';
export { EdrSocket, SocketRefusal, type SocketOptions } from './socket.js';
export * from './second-factor.js';
export type * from './service.js';
export type * from './survey.js';
export * from './system-configs.js';
export * from './tasks.js';
export * from './tenant.js';
export * from './traces.js';
export * from './types.js';
export * from './webhooks.js';
export { DEFAULT_URL, type ClientOptions } from './transport.js';
export type { SourceStatus, Sources } from './sources.js';
export type * from './stats.js';
export * from './users.js';
