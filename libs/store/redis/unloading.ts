import { unpackProgress } from '../event-text.js';
import type { Store } from '../ports/store.js';
import type { DeliveryRecord, StoreRecord, StoreRecords } from '../ports/transfer.js';
import { readChanges } from './documents.js';
import { scanKeys } from './key-scan.js';
import { STEP, type Script } from './lua/script.js';
import { LAST_SERIAL, WALK_EVENTS, WALK_HISTORY, WALK_LANE } from './lua/unloading.js';
import type { OwedRow, Walked } from './lua/unloading.js';
import { eventOf, timeOf } from './records.js';
import { slices, type Session } from './session.js';

export type Ports = Pick<Store, 'outbox' | 'cells' | 'counters' | 'history'>;

/** Reads the store in steps while nodes change it. Events accepted after the start are left out. */
export async function* unload(session: Session, ports: Ports, idsSince: number): StoreRecords {
  // The ids come before the start, or one could make a duplicate of an event that is left out.
  yield* ids(session, idsSince);
  const start = await session.run(LAST_SERIAL);
  const lanes = await ports.outbox.allCounts();
  yield* values(session, ports);

  yield* walk(session, WALK_EVENTS, start, ([ref, record]) => [
    { type: 'event', ref, acceptedAt: timeOf(ref), event: eventOf(record) },
  ]);
  for (const [name, { delivered, discarded }] of lanes) {
    yield [{ type: 'lane', name, delivered, discarded }];
    yield* walk(session, WALK_LANE, name, (row) => deliveryOf(name, row, Number(start)));
  }
  for (const stream of await ports.history.streams('')) {
    yield* walk(session, WALK_HISTORY, stream, ([addedAt, withinCap, lines]) => [
      { type: 'history', stream, addedAt, entries: lines.split('\n').slice(-withinCap) },
    ]);
  }
}

async function* walk<Row>(
  session: Session,
  step: Script<Walked<Row>>,
  subject: string,
  recordsOf: (row: Row) => StoreRecord[],
): StoreRecords {
  let cursor: string | null = '0';
  while (cursor !== null) {
    const [rows, next]: Walked<Row> = await session.run(step, [subject, cursor]);
    if (rows.length > 0) yield rows.flatMap(recordsOf);
    cursor = next;
  }
}

function deliveryOf(lane: string, row: OwedRow, start: number): DeliveryRecord[] {
  const [position, event, progress, due, death] = row;
  if (Number(event) > start) return [];
  return [
    {
      type: 'delivery',
      lane,
      event,
      queuedAt: timeOf(position),
      ...(progress !== null && { progress: unpackProgress(progress) }),
      ...(due !== null && { dueAt: Number(due) }),
      ...(death !== null && { diedAt: timeOf(death) }),
      ...(Number(position) > start && { isLate: true }),
    },
  ];
}

async function* values(session: Session, { cells, counters }: Ports): StoreRecords {
  const all = await session.inSteps((step) => readChanges(step, 0));
  yield [{ type: 'revision', revision: all.revision }];
  for (const some of slices(all.documents, STEP)) {
    yield some.flatMap(({ value, ...rest }) =>
      value === null ? [] : [{ type: 'document', ...rest, value }],
    );
  }
  for (const some of slices([...(await cells.list(''))], STEP)) {
    yield some.map(([key, cell]) => ({ type: 'cell', key, ...cell }));
  }
  for await (const keys of scanKeys(session, 'counter:')) {
    const counts = keys.map(async (name): Promise<StoreRecord[]> => {
      const key = name.slice('counter:'.length);
      const { value, expiresAt } = await counters.read(key);
      return expiresAt === undefined && value !== 0 ? [{ type: 'counter', key, value }] : [];
    });
    yield (await Promise.all(counts)).flat();
  }
}

async function* ids(session: Session, since: number): StoreRecords {
  let cursor = '0';
  do {
    const [next, pairs] = await session.send((client, base) =>
      client.zscan(`${base}seen`, cursor, 'COUNT', STEP),
    );
    yield [...slices(pairs, 2)].flatMap(([identity = '', score]): StoreRecord[] => {
      const [id, accountId, publisherId] = JSON.parse(`[${identity.replaceAll('\t', ',')}]`) as [
        string,
        string,
        string,
      ];
      const acceptedAt = Number(score);
      return acceptedAt >= since ? [{ type: 'id', id, accountId, publisherId, acceptedAt }] : [];
    });
    cursor = next;
  } while (cursor !== '0');
}
