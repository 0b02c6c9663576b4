export * from './formatter.js';
export * from './registry.js';
export { escapeControls, withEscaping } from './safe-text.js';
export { SYSLOG_LEVELS } from './gelf.js';
