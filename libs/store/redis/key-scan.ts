import { STEP } from './lua/script.js';
import type { Session } from './session.js';

/** This store's keys that start with `start`, without the prefix. One may come more than once. */
export async function* scanKeys(session: Session, start: string): AsyncGenerator<string[]> {
  const { base } = session.keys;
  const pattern = `${base.replace(/[*?[\]\\]/g, '\\$&')}${start}*`;
  let cursor = '0';
  do {
    const [next, keys] = await session.send((client) =>
      client.scan(cursor, 'MATCH', pattern, 'COUNT', STEP),
    );
    if (keys.length > 0) yield keys.map((key) => key.slice(base.length));
    cursor = next;
  } while (cursor !== '0');
}

/** A set's members, or a hash's fields and values in turn. One may come more than once. */
export async function* scanMembers(
  session: Session,
  command: 'sscan' | 'hscan',
  key: string,
): AsyncGenerator<string[]> {
  let cursor = '0';
  do {
    const [next, members] = await session.command((client, base) =>
      client[command](base + key, cursor, 'COUNT', STEP),
    );
    if (members.length > 0) yield members;
    cursor = next;
  } while (cursor !== '0');
}
