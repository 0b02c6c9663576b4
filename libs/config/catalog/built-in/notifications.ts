import type { EventType } from '../event-type.js';
import { ACCOUNT_ID, CALLEE, CALLER, CALL_ID, modifier } from './parts.js';

const COMMON = {
  event_category: 'notification',
  account_id: ACCOUNT_ID,
  call_id: CALL_ID,
  from_user: CALLER,
  to_user: CALLEE,
};

export const NOTIFICATIONS_TYPE: EventType = {
  id: 'notifications',
  name: 'Notification',
  description: 'Kazoo has something to tell a person, such as a new voicemail or a missed call.',
  modifiers: {
    type: modifier("In custom_data, selects by the body's event_name; all takes every one."),
  },
  sample: [
    { event_name: 'voicemail_new', ...COMMON, voicemail_box: '2041', voicemail_length: 18400 },
    { event_name: 'missed_call', ...COMMON, call_bridged: false, message_left: false },
  ],
};
