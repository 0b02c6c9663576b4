import { Conflict, Unavailable, delay, type Clock } from '#core';
import { loadInSteps } from '../backup/loading.js';
import type { Transfer } from '../ports/transfer.js';
import type { FairAppender } from '../staging/appender.js';
import type { Ask } from './channel.js';

const COPY_POLL_MS = 20;

export function createTransfer(ask: Ask, appender: FairAppender, clock: Clock): Transfer {
  let isReading = false;
  return {
    async *read(idsSince) {
      if (isReading) throw new Conflict('another backup is being made; wait for it to end');
      isReading = true;
      try {
        await appender.finishAbandoned();
        await ask('snapshot.begin', idsSince);
        for (;;) {
          const step = await ask('snapshot.next');
          if (step.state === 'failed') throw new Unavailable(`cannot back up: ${step.reason}`);
          if (step.state === 'copying') await delay(clock, COPY_POLL_MS);
          else yield step.records;
          if (step.state === 'done') return;
        }
      } finally {
        isReading = false;
        // A closed store removes the copy when it is next opened.
        await ask('snapshot.end').catch(() => undefined);
      }
    },
    load: (records) =>
      loadInSteps(records, {
        begin: () => ask('loader.begin'),
        add: (batch) => ask('loader.add', batch),
        finish: (documents) => ask('loader.finish', documents),
      }),
  };
}
