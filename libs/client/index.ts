export * from './resources/accounts.js';
export * from './resources/audit.js';
export type {
  Auth,
  AuthMethod,
  CallerDescription,
  LoginRules,
  SecurityPolicy,
  SecurityView,
  Session,
} from './resources/auth.js';
export * from './resources/backends.js';
export * from './resources/catalog.js';
export * from './client.js';
export * from './resources/collection.js';
export * from './resources/destination.js';
export * from './error.js';
export * from './resources/event-reports.js';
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
} from './resources/events.js';
export * from './live/expect-event.js';
export * from './json-text.js';
export * from './listing.js';
export { BufferFull, type PublishOptions } from './publisher.js';
export type {
  ConnectionOptions,
  LiveEvent,
  SubscribeOptions,
  Subscription,
} from './live/subscription.js';
export { EdrSocket, SocketRefusal, type SocketOptions } from './live/socket.js';
export * from './resources/second-factor.js';
export type * from './resources/service.js';
export type * from './resources/survey.js';
export * from './resources/system-configs.js';
export * from './resources/tasks.js';
export * from './resources/tenant.js';
export * from './resources/traces.js';
export * from './types.js';
export * from './resources/webhooks.js';
export { DEFAULT_URL, type ClientOptions } from './transport.js';
export type { SourceStatus, Sources } from './resources/sources.js';
export type * from './resources/stats.js';
export type * from './resources/usage.js';
export * from './resources/users.js';
