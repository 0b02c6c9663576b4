export * from './answer.js';
export * from './call.js';
export * from './envelope.js';
export * from './route.js';
