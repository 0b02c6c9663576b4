import { useEffect, useRef, useState } from 'preact/hooks';
import type { Listing, ListPage } from '#client';

export interface Query<T> {
  /** Stays while a reload is under way, and when one fails. */
  data?: T;
  error?: unknown;
  reload: () => void;
}

const LOCAL_PAGE_SIZE = 50;
const refreshers = new Set<() => void>();

/** Loads again all that is on the screen, after a change that may show anywhere. */
export function refreshAll(): void {
  for (const refresh of refreshers) refresh();
}

/** Loads when `keys` change, and then every `everyMs` while the page is visible. */
export function useQuery<T>(load: () => Promise<T>, keys: unknown[], everyMs?: number): Query<T> {
  const identity = JSON.stringify(keys);
  const [result, setResult] = useState<{ identity?: string; data?: T; error?: unknown }>({});
  const latest = useRef({ load, reload: () => {} });
  latest.current.load = load;

  useEffect(() => {
    let round = 0;
    let timer: ReturnType<typeof setTimeout> | undefined;
    const run = async (): Promise<void> => {
      const own = ++round;
      clearTimeout(timer);
      const outcome = await latest.current.load().then(
        (data) => ({ data, error: undefined }),
        (error: unknown) => ({ error }),
      );
      if (own !== round) return;
      setResult((before) => ({
        ...(before.identity === identity && before),
        ...outcome,
        identity,
      }));
      if (everyMs) timer = setTimeout(poll, everyMs);
    };
    const reload = (): void => void run();
    const poll = (): void => {
      if (everyMs && !document.hidden) reload();
    };
    latest.current.reload = reload;
    refreshers.add(reload);
    document.addEventListener('visibilitychange', poll);
    reload();
    return () => {
      round++;
      clearTimeout(timer);
      refreshers.delete(reload);
      document.removeEventListener('visibilitychange', poll);
    };
  }, [identity, everyMs]);

  return { ...(result.identity === identity && result), reload: () => latest.current.reload() };
}

export interface PagedQuery<T> extends Query<ListPage<T>> {
  previous?: () => void;
  next?: () => void;
}

/** One page of a list at a time. */
export function usePages<T>(
  list: (startKey: string | undefined) => Listing<T>,
  keys: unknown[],
  everyMs?: number,
): PagedQuery<T> {
  const identity = JSON.stringify(keys);
  const [walked, setWalked] = useState<{ identity: string; starts: string[] }>();
  const starts = walked?.identity === identity ? walked.starts : [];
  // Or taking a filter away again would lead back to the page that was open before it.
  if (walked && walked.identity !== identity) setWalked(undefined);
  const query = useQuery(() => firstPage(list(starts.at(-1))), [keys, starts], everyMs);
  const nextKey = query.data?.nextStartKey;
  const walk = (to: string[]) => (): void => setWalked({ identity, starts: to });
  return {
    ...query,
    previous: starts.length > 0 ? walk(starts.slice(0, -1)) : undefined,
    next: nextKey === undefined ? undefined : walk([...starts, nextKey]),
  };
}

/** The same for a list that was loaded whole. A new `search` starts at the first page. */
export function useLocalPages<T>(
  query: Query<T[]>,
  choose: (all: T[]) => T[],
  search: string,
): PagedQuery<T> {
  const [walked, setWalked] = useState({ search, start: 0 });
  const start = walked.search === search ? walked.start : 0;
  if (walked.search !== search) setWalked({ search, start: 0 });
  const chosen = query.data && choose(query.data);
  const end = start + LOCAL_PAGE_SIZE;
  const walk = (to: number) => (): void => setWalked({ search, start: to });
  return {
    ...query,
    data: chosen && { items: chosen.slice(start, end), text: '' },
    previous: start > 0 ? walk(start - LOCAL_PAGE_SIZE) : undefined,
    next: chosen && end < chosen.length ? walk(end) : undefined,
  };
}

async function firstPage<T>(listing: Listing<T>): Promise<ListPage<T>> {
  for await (const page of listing.pages()) return page;
  return { items: [], text: '{"data":[]}' };
}

/** The value once it has stopped changing, so that typing does not send a request a key. */
export function useSettled<T>(value: T, waitMs = 250): T {
  const [settled, setSettled] = useState(value);
  useEffect(() => {
    const timer = setTimeout(() => setSettled(value), waitMs);
    return () => clearTimeout(timer);
  }, [JSON.stringify(value), waitMs]);
  return settled;
}
