import { objectOf, quote, type KazooModule } from './message.js';

export const TEXTS = ['sms', 'mms'].map((name): KazooModule => ({
  name,
  bindings: [{ exchange: 'im', pattern: `${name}.inbound.offnet.*` }],
  translate: (message) => ({
    accountId: message.text('Account-ID'),
    body: objectOf({
      id: message.required('Message-ID'),
      ...message.pick('Account-ID'),
      type: quote(name),
      ...message.pick('From', 'To', 'Body'),
      origin: message.json('Route-Type'),
      ...message.pick('Charges'),
    }),
  }),
}));
