import type { EventType } from '../event-type.js';
import { ACCOUNT_ID, CALLEE, CALLER, CALL_ID, USER_ID, modifier } from './parts.js';

const LEG = {
  call_id: CALL_ID,
  call_direction: 'inbound',
  caller_id_name: 'Front desk',
  caller_id_number: CALLER,
  callee_id_name: 'Warehouse',
  callee_id_number: CALLEE,
  from: `${CALLER}@sip.example.com`,
  to: `${CALLEE}@sip.example.com`,
  request: `${CALLEE}@sip.example.com`,
  timestamp: 63934542245,
  account_id: ACCOUNT_ID,
  authorizing_id: '9e27a4c1d05b48f6b3c8e1f2a7d6094b',
  authorizing_type: 'device',
  owner_id: USER_ID,
  custom_application_vars: { Ticket: '4821' },
  call_forwarded: false,
  emergency_resource_used: false,
  local_resource_used: false,
  is_internal_leg: false,
};
const BRIDGED = { other_leg_call_id: 'b83f06d4-91e7@192.0.2.20' };

const MODIFIERS = {
  call_direction: modifier('Which way the leg goes, seen from the switch.', 'inbound', 'outbound'),
  owner_id: modifier('The user whose leg it is.'),
};

function channel(id: string, name: string, description: string, more: object = {}): EventType {
  const sample = { hook_event: id, ...LEG, ...more };
  return { id, name, description, modifiers: MODIFIERS, sample };
}

export const CHANNEL_TYPES = [
  channel(
    'channel_create',
    'Call leg created',
    'A leg of a call has begun, and is not answered yet.',
  ),
  channel('channel_answer', 'Call leg answered', 'A leg of a call was picked up.'),
  channel('channel_bridge', 'Call legs bridged', 'Two legs were connected to each other.', {
    ...BRIDGED,
    original_number: '2025550178',
    other_leg_destination_number: CALLEE,
  }),
  channel(
    'channel_destroy',
    'Call leg ended',
    'A leg has ended. Tells why, and how long it took.',
    {
      ...BRIDGED,
      hangup_cause: 'NORMAL_CLEARING',
      hangup_code: 'sip:200',
      duration_seconds: 74,
      ringing_seconds: 6,
      billing_seconds: 68,
    },
  ),
];
