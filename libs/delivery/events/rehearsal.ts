import { Forbidden, type Screened, type Steps } from '#core';
import type { Intake, RawRequest, TextRequest } from '../intake/intake.js';
import type { Viewer } from './viewer.js';

/** Examines the event as a publish would take it, if it is about an account that the viewer may see. */
export function rehearseFor<T>(
  viewer: Pick<Viewer, 'accountId' | 'reaches'>,
  intake: Pick<Intake, 'rehearse'>,
  request: RawRequest | TextRequest,
  examine: (screened: Screened) => Steps<T>,
): Promise<T> {
  return intake.rehearse(viewer.accountId, request, (screened) => {
    if (viewer.reaches(screened.event.accountId)) return examine(screened);
    throw new Forbidden('account_id must be your own account');
  });
}
