export type * from './ports/coordination.js';
export type * from './ports/documents.js';
export type * from './ports/history.js';
export type * from './ports/nodes.js';
export type * from './ports/outbox.js';
export type * from './ports/store.js';
export * from './replica.js';
export * from './sealer.js';
export * from './sqlite/store.js';
