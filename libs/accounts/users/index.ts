export * from './login-guard.js';
export * from './passwords.js';
export * from './security-policy.js';
export * from './security.js';
export * from './user-logins.js';
export * from './users.js';
export { userIdOf, type UserDocument, type UserView } from './user.js';
