import { InvalidData, type Page } from '#core';

const SERIAL = /^[1-9]\d{0,15}$/;

/** The numbers that these ids or keys stand for. Any other text names nothing in this store. */
export function serialsOf(keys: readonly string[]): number[] {
  return keys.filter((key) => SERIAL.test(key)).map(Number);
}

export function malformedStartKey(): InvalidData {
  return InvalidData.at('start_key', 'format', 'must be the next_start_key of an earlier page');
}

export function readStartKey(startKey: string | undefined): number | undefined {
  if (startKey === undefined) return undefined;
  if (!SERIAL.test(startKey)) throw malformedStartKey();
  return Number(startKey);
}

/** `items` were read with a limit of one more, to learn where the next page starts. */
export function cutPage<T>(items: T[], limit: number, keyOf: (item: T) => string): Page<T> {
  const next = items[limit];
  return next === undefined ? { items } : { items: items.slice(0, limit), nextKey: keyOf(next) };
}
