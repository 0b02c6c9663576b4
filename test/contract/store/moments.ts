import { eventually } from '../../support/wait.js';

/** A time that is later than all that has happened, and earlier than all that will. */
export async function aMomentBetween() {
  const moment = Date.now() + 1;
  await eventually(() => expect(Date.now()).toBeGreaterThan(moment));
  return moment;
}
