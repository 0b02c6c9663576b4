export type * from './sink.js';
