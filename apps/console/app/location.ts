/** The console's addresses lie in the fragment, as `#/ACCOUNT/section/...`, so `/` serves them all. */
import { useLayoutEffect, useState } from 'preact/hooks';
import { mayLeave } from '../lib/unsaved.js';

export function href(...segments: string[]): string {
  return `#/${segments.map(encodeURIComponent).join('/')}`;
}

export function navigate(to: string): void {
  location.hash = to;
}

export function useSegments(): string[] {
  const [hash, setHash] = useState(location.hash);
  useLayoutEffect(() => {
    const follow = ({ oldURL }: HashChangeEvent): void => {
      if (mayLeave()) setHash(location.hash);
      else history.pushState(null, '', oldURL);
    };
    addEventListener('hashchange', follow);
    return () => removeEventListener('hashchange', follow);
  }, []);
  return hash.startsWith('#/') ? hash.slice(2).split('/').filter(Boolean).map(decoded) : [];
}

/** The token of a portal link. It is taken out of the address, so that history does not keep it. */
export function takePortalToken(): string | undefined {
  const token = /^#token=(.+)$/.exec(location.hash)?.[1];
  if (token) history.replaceState(null, '', location.pathname);
  return token;
}

function decoded(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}
