import { routingKeys } from './routing-keys.js';

test('levels are spelt out, and names are encoded as the backend encodes them', () => {
  expect(routingKeys({ severity: 'critical', verbosity: 'error', app_name: 'a.b #' })).toEqual([
    'edr.critical.error.*.a%2Eb+%23',
    'edr.critical.fatal.*.a%2Eb+%23',
  ]);
  expect(routingKeys([{ verbosity: 'trace' }, { verbosity: '>=trace' }])).toEqual(['edr.*.*.*.*']);
});

test.each([
  ['event_type', { event_type: 'a' }],
  ['filter', { filter: false }],
  ['include_descendants', { account_id: 'a'.repeat(32), include_descendants: true }],
  ['severity', { severity: 'loud' }],
])('%s is refused by name', (name, binding) => {
  expect(() => routingKeys(binding)).toThrow(`invalid binding: ${name}: `);
});
