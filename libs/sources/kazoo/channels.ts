import { objectOf, quote, type Fields, type Json, type KazooModule } from './message.js';

const FROM_MESSAGE = [
  ...['Call-Direction', 'Caller-ID-Name', 'Caller-ID-Number', 'Callee-ID-Name', 'Callee-ID-Number'],
  ...['From', 'To', 'Request', 'Inception', 'Other-Leg-Call-ID', 'Timestamp'],
];
const FROM_VARIABLES = [
  'Account-ID',
  'Authorizing-ID',
  'Authorizing-Type',
  'Owner-ID',
  'Reseller-ID',
];

type Extras = (message: Fields, variables: Fields) => Record<string, Json>;

function channel(name: string, eventNames: string[], extras?: Extras): KazooModule {
  return {
    name,
    bindings: eventNames.map((event) => ({ exchange: 'callevt', pattern: `call.${event}.*` })),
    translate(message, channelVars) {
      const variables = message.object('Custom-Channel-Vars');
      const listed = variables.entries().filter(([key]) => channelVars.includes(key));
      const applicationVars = message.json('Custom-Application-Vars');
      const isLocal = !variables.isTrue('Global-Resource');
      const body = objectOf({
        hook_event: quote(name),
        call_id: message.required('Call-ID'),
        ...message.pick(...FROM_MESSAGE),
        custom_application_vars: applicationVars?.startsWith('{') ? applicationVars : undefined,
        ...variables.pick(...FROM_VARIABLES),
        custom_channel_vars: listed.length > 0 ? objectOf(listed) : undefined,
        call_forwarded: String(variables.isTrue('Call-Forward')),
        emergency_resource_used: String(variables.isTrue('Emergency-Resource')),
        local_resource_used: String(isLocal),
        local_resource_id: isLocal ? variables.json('Resource-ID') : undefined,
        is_internal_leg: String(isLoopback(message) || isLoopback(variables)),
        ...extras?.(message, variables),
      });
      return { accountId: variables.text('Account-ID'), body };
    },
  };
}

function isLoopback(fields: Fields): boolean {
  return (
    fields.isTrue('Channel-Is-Loopback') ||
    (fields.text('Channel-Name') ?? '').startsWith('loopback/')
  );
}

export const CHANNELS = [
  channel('channel_create', ['CHANNEL_CREATE']),
  channel('channel_answer', ['CHANNEL_ANSWER']),
  channel('channel_bridge', ['CHANNEL_BRIDGE'], (message, variables) => ({
    ...variables.pick('Original-Number'),
    ...message.pick('Other-Leg-Destination-Number'),
  })),
  channel('channel_destroy', ['CHANNEL_DESTROY', 'CHANNEL_DISCONNECTED'], (message) => ({
    ...message.pick('Hangup-Cause', 'Hangup-Code'),
    duration_seconds: message.integer('Duration-Seconds'),
    ringing_seconds: message.integer('Ringing-Seconds'),
    billing_seconds: message.integer('Billing-Seconds'),
  })),
];
