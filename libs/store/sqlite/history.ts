import type { Clock } from '#core';
import { readStartKey } from '../page-keys.js';
import type { History } from '../ports/history.js';
import type { Channel } from './channel.js';
import type { SizeLimit } from './db/history.js';

/** A chunk is read whole, so a large append is stored as several. */
const CHUNK_LENGTH = 256 * 1024;

export function createHistory(channel: Channel, clock: Clock): History {
  /** It only frees room. If it is cut short, the stream's next append goes on with it. */
  async function trim(stream: string, limit?: SizeLimit): Promise<void> {
    while (!channel.isClosing && (await channel.ask('history.trim', stream, limit)));
  }

  return {
    async append(stream, entries, cap, maxBytes, tenantId) {
      const now = clock.now();
      let sent = 0;
      let limit: SizeLimit | undefined;
      const appends = chunksOf(entries).map((chunk) => {
        sent += chunk.length;
        if (maxBytes !== undefined) limit = [maxBytes, sent];
        const lines = chunk.join('\n');
        return channel.ask(
          'history.append',
          stream,
          lines,
          chunk.length,
          cap,
          now,
          tenantId,
          limit,
        );
      });
      const more = appends.length > 1 ? (await Promise.all(appends)).at(-1) : await appends[0];
      if (more) await trim(stream, limit);
    },

    read: async (stream, { limit, startKey, maxBytes }) =>
      channel.ask('history.read', stream, readStartKey(startKey) ?? Infinity, limit, maxBytes),

    drop: (stream) =>
      channel.inSteps(async (step) => {
        let more = await step('history.drop', stream);
        while (more) more = await step('history.trim', stream);
      }),

    streams: (prefix) =>
      channel.collect((step, start?: string) => step('history.streams', prefix, start)),
  };
}

function chunksOf(entries: readonly string[]): string[][] {
  const chunks: string[][] = [];
  let length = Infinity;
  for (const entry of entries) {
    if (length >= CHUNK_LENGTH) {
      chunks.push([]);
      length = 0;
    }
    chunks.at(-1)?.push(entry);
    length += entry.length + 1;
  }
  return chunks;
}
