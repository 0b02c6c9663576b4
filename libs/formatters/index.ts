export type * from './formatter.js';
export * from './registry.js';
