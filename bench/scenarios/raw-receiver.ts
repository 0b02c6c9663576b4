import { rawReceiverOf } from '../harness/receiver.js';
import type { Scenario } from '../harness/scenario.js';
import { limitTo, sqliteTo } from './http.js';

export const rawReceiver: Scenario = {
  name: 'raw-receiver',
  rows: [
    {
      title: 'HTTP on SQLite, against the limit, with a receiver that costs next to nothing',
      side: sqliteTo('raw-http', rawReceiverOf),
      against: limitTo('raw-limit', rawReceiverOf),
    },
  ],
};
