import { MASTER, anEvent } from '../../test/support/events.js';
import { createFormatter } from './index.js';

const gelf = (options = {}) => createFormatter({ type: 'gelf', options });
const read = (fields, options = {}) => JSON.parse(gelf(options).format(anEvent(fields)));

test('writes GELF 1.1 with flat fields that are strings or numbers', () => {
  const body =
    '{"msg":"Hi","id":7,"user":{"é x":true},"tags":["a"],"no":null,"account_id":"x","level":1}';
  expect(read({ id: 'e1', body })).toEqual({
    version: '1.1',
    host: 'edr@test',
    short_message: 'Hi',
    timestamp: 1767323045.678,
    level: 6,
    _app_name: 'calls',
    _event_id: 'e1',
    _severity: 'ok',
    _verbosity: 'info',
    _account_id: MASTER,
    _publisher_id: MASTER,
    _node: 'edr@test',
    _body_id: 7,
    '_user.__x': 'true',
    _tags: '["a"]',
    _body_account_id: 'x',
    _body_level: 1,
  });
});

test('maps each verbosity to its syslog level', () => {
  const verbosities = ['fatal', 'error', 'warn', 'info', 'debug', 'trace'];
  expect(verbosities.map((verbosity) => read({ verbosity }).level)).toEqual([2, 3, 4, 6, 7, 7]);
});

test('keeps digits and order', () => {
  expect(gelf().format(anEvent({ body: '{"9":7615917337495251231,"1":1.10}' }))).toContain(
    '"_9":7615917337495251231,"_1":1.10}',
  );
});

test('always has a short message that is text and not blank', () => {
  expect(read({ body: '{"message":" "}', eventType: 'a.b' }).short_message).toBe('a.b');
  expect(read({ body: '{"message":5}' }).short_message).toBe('5');
});

test('follows its options', () => {
  const options = { override_host: 'h', include_timestamp: false, metadata: ['app_name', 'user'] };
  expect(read({ body: '{"user":{"id":1},"username":2}' }, options)).toEqual({
    version: '1.1',
    host: 'h',
    short_message: 'calls',
    level: 6,
    _app_name: 'calls',
    '_user.id': 1,
  });
});

test('offers a substitute without the body only when given its text', () => {
  expect(gelf()).not.toHaveProperty('substitute');
  const text = gelf({ on_encode_failure: 'Too big' }).substitute?.(anEvent({ id: 'e1' }));
  expect(JSON.parse(String(text))).toMatchObject({ short_message: 'Too big', _event_id: 'e1' });
  expect(text).not.toContain('"_n"');
});
