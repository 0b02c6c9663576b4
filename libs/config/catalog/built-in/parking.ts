import type { EventType } from '../event-type.js';
import { ACCOUNT_ID, CALLEE, CALLER, CALL_ID, modifier } from './parts.js';

const STEPS = ['PARK_PARKED', 'PARK_RETRIEVED', 'PARK_ABANDONED'];

export const PARKING_TYPE: EventType = {
  id: 'parking',
  name: 'Call parking',
  description: 'A call was parked, was picked up from its slot, or hung up while it waited.',
  modifiers: { event_name: modifier('What happened to the call.', ...STEPS) },
  sample: STEPS.map((step) => ({
    event_name: step,
    account_id: ACCOUNT_ID,
    call_id: CALL_ID,
    caller_id_number: CALLER,
    callee_id_number: CALLEE,
    parking_slot: '101',
  })),
};
