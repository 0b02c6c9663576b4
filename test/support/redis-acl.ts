import { readFileSync } from 'node:fs';

const PAGE = readFileSync(new URL('../../docs/failure-modes.md', import.meta.url), 'utf8');

/**
 * A line of redis.conf for the user `edr` with the password `secret`, exactly as the docs give it,
 * plus the named rows of their table. It is for the prefixes of tests.
 */
export function documentedUser(...rows: string[]): string {
  const rules = /^ACL SETUSER ([^`]+)/m.exec(PAGE)![1].replaceAll('edr:', 'test-');
  const additions = rows.map((row) => {
    const line = PAGE.split('\n').find((it) => it.startsWith(`| ${row} `) && it.includes('`+'))!;
    return /`(\+[^`]+)`/.exec(line)![1].replaceAll('\\', '');
  });
  return ['user', rules.replace('PASSWORD', 'secret'), ...additions].join(' ').replace(/\s+/g, ' ');
}

export function documentedSentinelUser(): string {
  return `user edr on >secret ${/A Sentinel user needs `([^`]+)`/.exec(PAGE)![1]}`;
}
