import { useRef } from 'preact/hooks';
import type { JsonObject, JsonText } from '#client';
import { changesFrom, objectOf } from '../lib/json.js';
import { bodyOf } from './form.js';

/**
 * Saves only the fields that the user changed. A row of a list has no revision, and sending all of
 * it back would undo what someone else did since, such as a lock-out.
 */
export function useChanges(
  initial: object | undefined,
): <T>(value: JsonObject, merge: (patch: JsonText) => Promise<T>) => Promise<T> {
  const saved = useRef(objectOf(initial));
  return async (value, merge) => {
    const answer = await merge(bodyOf(changesFrom(saved.current, value)));
    saved.current = value;
    return answer;
  };
}
