import schema from '#schemas/sources/kazoo.json' with { type: 'json' };
import { kazooBindings, kazooEvent } from './bus.js';

const textOf = (exchange, routingKey, message, listed: string[] = []) =>
  kazooEvent(
    { exchange, routingKey },
    typeof message === 'string' ? message : JSON.stringify(message, null, 1),
    listed,
  );
const eventOf = (exchange, key, message, listed?) =>
  JSON.parse(textOf(exchange, key, message, listed));
const call = (name, more, listed?) =>
  eventOf('callevt', `call.${name}.c`, { 'Call-ID': 'c', ...more }, listed);

test.each(schema.properties.modules.default)('the module %s has bindings', (name) => {
  expect(kazooBindings([name])).not.toEqual([]);
});

test('an EDR event passes as it is', () => {
  expect(textOf('kapps', 'edr.ok.info.a.b', '{"Body": {}}')).toBe('{"Body": {}}');
});

test.each(['CHANNEL_DESTROY', 'CHANNEL_DISCONNECTED'])('%s ends a leg', (name) => {
  const variables = {
    'Account-ID': 'a',
    'Call-Forward': 'true',
    'Resource-ID': 'r',
    'X-Shown': 1,
    Hidden: 2,
  };
  const message = {
    'Custom-Channel-Vars': variables,
    'Custom-Application-Vars': { 'My-Key': 1 },
    'Duration-Seconds': '74',
    'Billing-Seconds': 0,
    'Hangup-Cause': 'BUSY',
    To: null,
  };
  expect(call(name, message, ['X-Shown'])).toEqual({
    app_name: 'kazoo',
    event_type: 'channel_destroy',
    account_id: 'a',
    body: {
      hook_event: 'channel_destroy',
      call_id: 'c',
      account_id: 'a',
      custom_application_vars: { 'My-Key': 1 },
      custom_channel_vars: { 'X-Shown': 1 },
      call_forwarded: true,
      emergency_resource_used: false,
      local_resource_used: true,
      local_resource_id: 'r',
      is_internal_leg: false,
      hangup_cause: 'BUSY',
      duration_seconds: 74,
      billing_seconds: 0,
    },
  });
});

test('the other call events have their own fields', () => {
  const variables = { 'Original-Number': '1', 'Global-Resource': true, 'Resource-ID': 'r' };
  const { body } = call('CHANNEL_BRIDGE', {
    'Custom-Channel-Vars': variables,
    'Other-Leg-Destination-Number': '2',
  });
  expect(body).toMatchObject({
    original_number: '1',
    other_leg_destination_number: '2',
    local_resource_used: false,
  });
  expect(body).not.toHaveProperty('local_resource_id');
  expect(call('CHANNEL_CREATE', { 'Channel-Name': 'loopback/1' }).body.is_internal_leg).toBe(true);
  expect(call('CHANNEL_ANSWER', { 'Channel-Is-Loopback': 'true' }).body.is_internal_leg).toBe(true);
});

test('parking drops the envelope and names the account', () => {
  const message = {
    'Event-Name': 'PARK_PARKED',
    Node: 'n',
    'Custom-Channel-Vars': { 'Account-ID': 'a' },
  };
  expect(call('PARK_PARKED', message).body).toEqual({
    call_id: 'c',
    event_name: 'PARK_PARKED',
    account_id: 'a',
  });
});

test.each([
  ['account%2Fab%2Fcd%2Fef01', 'abcdef01'],
  ['account/ab/cd/ef01-202601', 'abcdef01'],
  ['accounts', 'doc'],
  ['system_config', undefined],
])('a document in %s belongs to %s', (Database, account_id) => {
  const message = { ID: 'doc', Database, Type: 'user', 'Event-Name': 'doc_edited' };
  expect(eventOf('configuration', 'doc_edited.d.user.doc', message).body).toEqual({
    id: 'doc',
    account_id,
    action: 'doc_edited',
    type: 'user',
  });
});

test('a notification is normalized, and keeps its digits and order', () => {
  const message =
    '{"Event-Name": "x", "9": 12345678901234567890, "1": [{"A-B": "C-D, }"}], "Details": {"Account-ID": "a"}}';
  expect(textOf('notifications', 'notifications.x', message)).toContain(
    '"account_id":"a","body":{"event_name":"x","9":12345678901234567890,"1":[{"a_b":"C-D, }"}],"details":{"account_id":"a"}}',
  );
});

test.each(['sms', 'mms'])('an %s is told apart by its routing key', (type) => {
  const message = {
    'Message-ID': 'm',
    'Account-ID': 'a',
    From: '1',
    To: '2',
    Body: 'hi',
    'Route-Type': 'offnet',
  };
  expect(eventOf('im', `${type}.inbound.offnet.m`, message).body).toEqual({
    id: 'm',
    account_id: 'a',
    type,
    from: '1',
    to: '2',
    body: 'hi',
    origin: 'offnet',
  });
});

test('only the very same message has the same id', () => {
  const idOf = (To) => call('CHANNEL_CREATE', { 'Msg-ID': '1', To }).id;
  expect(idOf('a')).toBe(idOf('a'));
  expect(idOf('a')).not.toBe(idOf('b'));
});

test.each([
  ['{', /not valid JSON/],
  ['[]', /JSON object/],
  ['{}', /Call-ID/],
])('%s is refused', (text, reason) => {
  expect(() => textOf('callevt', 'call.CHANNEL_CREATE.c', text)).toThrow(reason);
});
