const VALUE_BYTES = 32;
const CONTAINER_BYTES = 64;

/**
 * Roughly the memory that a parsed JSON value takes: the bytes of its keys and strings, plus 32 for
 * each key and value, or 64 for an object or list. Counting stops once it is past `most`.
 */
export function jsonWeight(root: unknown, most = Infinity): number {
  let weight = 0;
  const pending = [root];
  while (pending.length > 0 && weight <= most) {
    const value = pending.pop();
    if (typeof value === 'string') weight += textWeight(value, most);
    else if (typeof value !== 'object' || value === null) weight += VALUE_BYTES;
    else if (Array.isArray(value)) {
      weight += CONTAINER_BYTES;
      if (value.length * VALUE_BYTES > most) return weight + value.length * VALUE_BYTES;
      for (const item of value) pending.push(item);
    } else {
      weight += CONTAINER_BYTES;
      for (const key of Object.keys(value)) {
        const member: unknown = Reflect.get(value, key);
        if (member === undefined) continue;
        weight += textWeight(key, most);
        if (weight > most) break;
        pending.push(member);
      }
    }
  }
  return weight;
}

function textWeight(text: string, most: number): number {
  // Escapes count, because the store keeps them.
  const isPlain = text.length > most || /^[ !#-[\]-~]*$/.test(text);
  return VALUE_BYTES + (isPlain ? text.length : Buffer.byteLength(JSON.stringify(text)) - 2);
}
