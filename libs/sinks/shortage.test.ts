import { isLocalShortage } from './shortage.js';

const withCode = (code, more = {}) => Object.assign(new Error(code), { code, ...more });

test.each([
  [withCode('ENOBUFS'), true],
  [new Error('no token', { cause: withCode('EMFILE') }), true],
  [new AggregateError([withCode('ECONNREFUSED'), withCode('ENFILE')]), true],
  [new AggregateError([withCode('ECONNREFUSED')]), false],
  [withCode('ENOTFOUND', { syscall: 'getaddrinfo' }), false],
  [new Error('the receiver said EMFILE'), false],
])("whether %s is this node's own shortage is %s", (error, expected) => {
  expect(isLocalShortage(error)).toBe(expected);
});
