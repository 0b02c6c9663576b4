import type { EventType } from '../event-type.js';
import { CHANNEL_TYPES } from './channels.js';
import { MESSAGE_TYPES } from './messages.js';
import { NOTIFICATIONS_TYPE } from './notifications.js';
import { OBJECT_TYPE } from './object.js';
import { PARKING_TYPE } from './parking.js';
import { SERVICE_TYPES } from './service.js';

export const BUILT_IN_TYPES: readonly EventType[] = [
  ...CHANNEL_TYPES,
  ...MESSAGE_TYPES,
  NOTIFICATIONS_TYPE,
  OBJECT_TYPE,
  PARKING_TYPE,
  ...SERVICE_TYPES,
];
