import type { EventType } from '../event-type.js';
import { ACCOUNT_ID, modifier } from './parts.js';

function health(change: string, name: string, description: string, more: object = {}): EventType {
  return {
    id: `destination.${change}`,
    name,
    description,
    modifiers: {
      type: modifier('The kind of destination.', 'backend', 'webhook'),
      id: modifier("A backend's name or a webhook's id."),
    },
    sample: { id: 'crm', type: 'backend', account_id: ACCOUNT_ID, ...more },
  };
}

export const SERVICE_TYPES: EventType[] = [
  health('disabled', 'Destination disabled', 'A destination kept failing. Its events now wait.', {
    reason: 'too many failed attempts',
    last_error: 'HTTP 503',
  }),
  health('recovered', 'Destination recovered', 'An auto-disabled destination is working again.'),
  health('backlog_expired', 'Backlog expired', 'A backlog grew too long or too old, and was cut.', {
    limit: 'max_backlog',
    dead: 250,
    discarded: 0,
  }),
  {
    id: 'auth.failed',
    name: 'Login failed',
    description: 'A login was refused. Sent once a minute at most for each address.',
    modifiers: { auth_module: modifier('The way of logging in.', 'cb_api_auth', 'cb_user_auth') },
    sample: { auth_module: 'cb_api_auth', client_ip: '203.0.113.7' },
  },
];
