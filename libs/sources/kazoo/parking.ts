import { normalizeKeys } from '#core';
import { objectOf, quote, type KazooModule } from './message.js';

const STEPS = ['PARK_PARKED', 'PARK_RETRIEVED', 'PARK_ABANDONED'];
const LEFT_OUT = [
  'Node',
  'Msg-ID',
  'App-Name',
  'App-Version',
  'Event-Category',
  'Custom-Channel-Vars',
];

export const PARKING: KazooModule = {
  name: 'parking',
  bindings: STEPS.map((step) => ({ exchange: 'callevt', pattern: `call.${step}.*` })),
  translate(message) {
    message.required('Event-Name');
    const accountId = message.object('Custom-Channel-Vars').text('Account-ID');
    const kept = message
      .entries()
      .filter(([key]) => !LEFT_OUT.includes(key) && key !== 'Account-ID');
    return {
      accountId,
      body: normalizeKeys(objectOf([...kept, ['account_id', quote(accountId)]])),
    };
  },
};
