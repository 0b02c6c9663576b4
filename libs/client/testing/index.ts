export { EventNotSeen, expectEvent, type Expectation, type Miss } from '../expect-event.js';
export * from './receiver.js';
export * from './server.js';
