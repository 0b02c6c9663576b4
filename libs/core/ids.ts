import { randomBytes } from 'node:crypto';

const COUNTER_LIMIT = 0x1000000;

let lastTime = 0;
let prefix = '';
let counter = 0;
const processPart = randomBytes(7).toString('hex');

/**
 * 32 hex digits that sort by time: milliseconds, a part that is random for each process, and a
 * counter. They are unique but guessable, so they are never secrets.
 */
export function sortableId(now: number): string {
  if (now > lastTime || counter === COUNTER_LIMIT || prefix === '') {
    lastTime = Math.max(Math.floor(now), lastTime + 1);
    prefix = lastTime.toString(16).padStart(12, '0') + processPart;
    counter = 0;
  }
  return prefix + (counter++).toString(16).padStart(6, '0');
}

/** 32 random hex digits. */
export function randomId(): string {
  return randomBytes(16).toString('hex');
}

/** When a `sortableId` was made, in Unix milliseconds. */
export function timeOfSortableId(id: string): number {
  return parseInt(id.slice(0, 12), 16);
}
