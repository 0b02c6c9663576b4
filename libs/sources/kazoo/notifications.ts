import { normalizeKeys } from '#core';
import { objectOf, type KazooModule } from './message.js';

export const NOTIFICATIONS: KazooModule = {
  name: 'notifications',
  bindings: [{ exchange: 'notifications', pattern: 'notifications.#' }],
  translate(message) {
    message.required('Event-Name');
    const accountId = message.text('Account-ID') ?? message.object('Details').text('Account-ID');
    return { accountId, body: normalizeKeys(objectOf(message.entries())) };
  },
};
