import { errorMessage } from '../errors.js';
import type { Steps } from '../fairness/steps.js';
import { checkDense, piecesOf } from '../json/pieces.js';
import { isRecord } from '../records.js';
import { notJson, parseJson } from './request-scanner.js';

/** Far more than an event has fields, so one of them will be rejected as unknown. */
const MOST_KEYS_KEPT = 100;

/**
 * Checks the syntax of an event in steps, and returns its fields, with an empty object or list for
 * any that is too large to parse. Throws `InvalidData`.
 */
export function* parseLargeEvent(text: string, place: string): Steps<unknown> {
  const pieces = /^[{[]/.test(text) ? yield* piecesOf(text) : [];
  if (pieces.length <= 1 && !pieces[0]?.dense) return parseJson(text, place);

  const fields = new Map<string, unknown>();
  try {
    for (const piece of pieces) {
      const members: unknown = JSON.parse(piece.text);
      for (const [key, value] of Object.entries(isRecord(members) ? members : {})) {
        if (value === null) fields.delete(key);
        else if (fields.size < MOST_KEYS_KEPT) fields.set(key, value);
      }
      if (piece.dense) yield* checkDense(piece.dense);
      yield;
    }
  } catch (error) {
    // The position would be within a piece.
    throw notJson(place, errorMessage(error).replace(/ at position \d+.*$/, ''));
  }
  return text.startsWith('[') ? [] : Object.fromEntries(fields);
}
