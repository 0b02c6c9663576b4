export type * from './formatter.js';
