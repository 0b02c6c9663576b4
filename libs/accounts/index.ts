export * from './accounts.js';
export * from './api-keys.js';
export * from './authenticator.js';
export * from './caller.js';
export { ACCOUNTS, type AccountDocument, type AccountView } from './account.js';
export * from './scoped-keys.js';
export * from './users/index.js';
