export type * from './destination.js';
export * from './service-events.js';
export type * from './settings.js';
export type * from './control.js';
