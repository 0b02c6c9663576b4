import type { DestinationStatus } from './destination.js';
import type { DestinationLabel } from './event-reports.js';

export interface SurveyOptions {
  /** A part of the name or the id, in any letter case. */
  search?: string;
  include_descendants?: boolean;
}

export interface SurveyedDestination extends DestinationLabel {
  account_name: string;
  /** A backend's type, or `webhook`. */
  type: string;
  /** It is failing, or holds dead letters. */
  needs_attention: boolean;
  status: DestinationStatus;
}

export type DestinationTotals = Record<
  'destinations' | 'needs_attention' | 'matched' | 'delivered' | 'pending' | 'dead' | 'discarded',
  number
>;
