import type { EventType } from '../event-type.js';
import { ACCOUNT_ID, CALLEE, CALLER, modifier } from './parts.js';

function message(type: string, description: string, body: string): EventType {
  return {
    id: type,
    name: `${type.toUpperCase()} received`,
    description,
    modifiers: { to: modifier('The number that it was sent to.') },
    sample: {
      id: '202601-3b9d70c2e15a4f86',
      account_id: ACCOUNT_ID,
      type,
      from: CALLER,
      to: CALLEE,
      body,
      origin: 'offnet',
    },
  };
}

export const MESSAGE_TYPES = [
  message('sms', 'A text message came in from a carrier.', 'The delivery is at gate 4.'),
  message('mms', 'A multimedia message came in from a carrier.', 'A photo of the parcel.'),
];
