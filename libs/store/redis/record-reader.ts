import type { EdrEvent } from '#core';
import { RECORD_SIZES, type SizedSerial } from './lua/events.js';
import { STEP, STEP_BYTES, costOfBytes } from './lua/script.js';
import { eventOf } from './records.js';
import { slices, type Session } from './session.js';

/** Reads events in calls of bounded size, with gaps for any that are gone. Use it in `inSteps`. */
export async function readEvents(
  session: Session,
  wanted: readonly SizedSerial[],
): Promise<(EdrEvent | undefined)[]> {
  const events: (EdrEvent | undefined)[] = [];
  let serials: string[] = [];
  let bytes = 0;
  for (const [index, [serial, size]] of wanted.entries()) {
    serials.push(serial);
    bytes += size;
    if (bytes < STEP_BYTES && serials.length < STEP && index < wanted.length - 1) continue;
    const records = await session.command(
      (client, base) => client.hmget(`${base}events`, ...serials),
      costOfBytes(bytes),
    );
    for (const record of records) events.push(record === null ? undefined : eventOf(record));
    [serials, bytes] = [[], 0];
  }
  return events;
}

/** Like `readEvents`, for events whose sizes are not known. */
export async function readUnsizedEvents(
  session: Session,
  serials: readonly string[],
): Promise<(EdrEvent | undefined)[]> {
  const wanted: SizedSerial[] = [];
  for (const some of slices(serials, STEP)) {
    wanted.push(...(await session.step(RECORD_SIZES, some)));
  }
  return readEvents(session, wanted);
}
