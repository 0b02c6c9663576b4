import { Forbidden, type Screened } from '#core';
import type { Intake, RawRequest } from '../intake/intake.js';
import type { Viewer } from './viewer.js';

/** The event as a publish would take it, if it is about an account that the viewer may see. */
export async function rehearseFor(
  viewer: Pick<Viewer, 'accountId' | 'reaches'>,
  intake: Pick<Intake, 'rehearse'>,
  request: RawRequest,
): Promise<Screened> {
  const screened = await intake.rehearse(viewer.accountId, request);
  if (viewer.reaches(screened.event.accountId)) return screened;
  throw new Forbidden('account_id must be your own account');
}
