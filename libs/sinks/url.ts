import { unescape } from 'node:querystring';
import { InvalidData } from '#core';

/** Reads the option at `path`. A refusal never repeats it, because it may hold a password. */
export function readUrl(text: string, schemes: readonly string[], path = 'url'): URL {
  // The parser would drop a line break without a word.
  const url = URL.canParse(text) && !/\p{Cc}/u.test(text.trim()) ? new URL(text) : undefined;
  if (!url?.hostname || !schemes.includes(url.protocol.slice(0, -1))) {
    const starts = schemes.map((scheme) => `${scheme}://`).join(' or ');
    throw InvalidData.at(
      path,
      'format',
      `must be a URL that starts with ${starts}, with any / ? or # in its password percent-encoded`,
    );
  }
  return url;
}

/** The user and password as they were before percent-encoding. A stray `%` stands for itself. */
export function credentialsOf(url: URL): { username: string; password: string } | undefined {
  if (!url.username && !url.password) return undefined;
  return { username: unescape(url.username), password: unescape(url.password) };
}

/** As a socket takes it: an IPv6 address has no brackets. */
export function hostOf({ hostname }: URL): string {
  return hostname.replace(/^\[(.*)\]$/, '$1');
}

/** Of an http or https URL. */
export function portOf({ port, protocol }: URL): number {
  return Number(port || (protocol === 'https:' ? 443 : 80));
}
