import { Conflict } from '#core';
import { loadInSteps, type BulkRecord } from '../backup/loading.js';
import { storedBytesOf } from '../event-size.js';
import type { Replicated } from '../ports/store.js';
import type { Transfer } from '../ports/transfer.js';
import type { FairAppender } from '../staging/appender.js';
import { scanKeys } from './key-scan.js';
import * as loading from './lua/loading.js';
import { STEP, type Script } from './lua/script.js';
import { identityOf, recordOf } from './records.js';
import type { Session } from './session.js';
import { unload, type Ports } from './unloading.js';

type Fields = (string | number)[];

/** The keys that a load clears by other means, and those of the nodes. */
const NOT_CLEARED = /^(meta|cells|nodes|node:.*|leases|jobs|marker:.*|bull:.*)$/s;

/** Both ways fail after a reconnect: another server has other cursors, and may lack some writes. */
export function createTransfer(
  session: Session,
  ports: Ports,
  appender: FairAppender,
  replicated: Replicated,
): Transfer {
  const { link } = session;
  return {
    async *read(idsSince) {
      const { epoch } = link;
      await appender.finishAbandoned();
      yield* unload(session, ports, idsSince);
      link.checkEpoch(epoch);
    },
    load(records) {
      const { epoch } = link;
      return loadInSteps(records, {
        begin: () => replicated(() => begin(session)),
        add: (batch) => add(session, batch),
        async finish({ revision, documents }) {
          const pairs = documents.flatMap((document) => [
            JSON.stringify([document.collection, document.id]),
            `${document.revision}=${document.value}`,
          ]);
          // The replicas catch up first, while a restore that fails can still be run again.
          await replicated(() => Promise.resolve());
          link.checkEpoch(epoch);
          await replicated(() => session.run(loading.FINISH_LOAD, [revision, ...pairs]));
        },
      });
    },
  };
}

async function begin(session: Session): Promise<boolean> {
  const begun = await session.run(loading.BEGIN_LOAD);
  if (typeof begun === 'string') throw new Conflict(`the node ${begun} is running on it`);
  if (!begun) return false;
  for await (const keys of scanKeys(session, '')) {
    const left = keys.filter((key) => !NOT_CLEARED.test(key)).map((key) => session.keys.base + key);
    await session.run(loading.CLEAR, left);
  }
  return true;
}

/** Neighbours of one type share a call. */
async function add(session: Session, records: readonly BulkRecord[]): Promise<void> {
  const calls: { script: Script<null>; rows: Fields[] }[] = [];
  for (const [script, fields] of records.map(rowOf)) {
    const last = calls.at(-1);
    if (last?.script === script && last.rows.length < STEP) last.rows.push(fields);
    else calls.push({ script, rows: [fields] });
  }
  for (const { script, rows } of calls) await session.run(script, rows.flat());
}

function rowOf(record: BulkRecord): [Script<null>, Fields] {
  switch (record.type) {
    case 'event': {
      const { ref, acceptedAt, event } = record;
      const givenIdentity = event.id === event.uid ? '' : identityOf(event);
      const bytes = storedBytesOf(event);
      return [loading.LOAD_EVENTS, [ref, acceptedAt, bytes, givenIdentity, recordOf(event, '[]')]];
    }
    case 'lane':
      return [loading.LOAD_LANES, [record.name, record.delivered, record.discarded]];
    case 'delivery': {
      const {
        lane,
        event,
        isLate,
        queuedAt,
        progress = { tries: 0 },
        dueAt = '',
        diedAt = '',
      } = record;
      const batch = progress.batch === undefined ? '' : JSON.stringify(progress.batch);
      const tries = [JSON.stringify(progress), dueAt, batch, diedAt];
      return [loading.LOAD_DELIVERIES, [lane, event, isLate ? 1 : 0, queuedAt, ...tries]];
    }
    case 'id':
      return [loading.LOAD_IDS, [identityOf(record), record.acceptedAt]];
    case 'cell':
      return [loading.LOAD_CELLS, [record.key, `${record.version}=${record.value}`]];
    case 'counter':
      return [loading.LOAD_COUNTERS, [record.key, record.value]];
    case 'history': {
      const { stream, addedAt, entries } = record;
      return [loading.LOAD_HISTORY, [stream, addedAt, entries.length, entries.join('\n')]];
    }
  }
}
