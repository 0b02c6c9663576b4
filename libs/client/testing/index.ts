export { EventNotSeen, expectEvent, type Expectation, type Miss } from '../live/expect-event.js';
export * from './receiver.js';
export * from './server.js';
