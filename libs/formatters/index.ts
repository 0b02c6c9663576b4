export type * from './formatter.js';
export * from './registry.js';
export { eachMember, jsonAt } from './body-text.js';
export { normalizeKeys } from './json-rewrite.js';
export { escapeControls } from './safe-text.js';
export { SYSLOG_LEVELS } from './gelf.js';
