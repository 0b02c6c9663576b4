import type { EventType } from '../event-type.js';
import { ACCOUNT_ID, USER_ID, modifier } from './parts.js';

const ACTIONS = ['doc_created', 'doc_edited', 'doc_deleted'];

export const OBJECT_TYPE: EventType = {
  id: 'object',
  name: 'Document changed',
  description: 'A document was created, edited or deleted, in this service or in Kazoo.',
  modifiers: {
    type: modifier(
      'The kind of document. Kazoo has more.',
      'account',
      'user',
      'webhook',
      'backend',
    ),
    action: modifier('What happened to it.', ...ACTIONS),
  },
  sample: ACTIONS.map((action) => ({ id: USER_ID, account_id: ACCOUNT_ID, type: 'user', action })),
};
