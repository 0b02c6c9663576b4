import { InvalidData, isRecord } from '#core';
import type { Call } from '../http/index.js';

const ID_KEY = /^ids?(\[\d*\])?$/i;

/**
 * The body, with the `ids` of the query, since some clients send no body with `DELETE`. No ids
 * means all dead letters, so ids that are spelt in another way must not be overlooked.
 */
export function selectionOf(call: Call): unknown {
  const { data, request } = call;
  const keys = isRecord(request.query) ? Object.keys(request.query) : [];
  const misspelt = keys.find((key) => key !== 'ids' && ID_KEY.test(key));
  if (misspelt) throw InvalidData.at(misspelt, 'additionalProperties', 'must be written ids=1,2');
  const ids = call.text('ids');
  if (ids === undefined || !isRecord(data)) return data;
  if ('ids' in data) {
    throw InvalidData.at('ids', 'conflict', 'must be in the query or in the body, not in both');
  }
  return { ...data, ids: ids.split(',').flatMap((id) => id.trim() || []) };
}
