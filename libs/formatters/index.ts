export type * from './formatter.js';
export * from './registry.js';
export { escapeControls } from './safe-text.js';
export { SYSLOG_LEVELS } from './gelf.js';
