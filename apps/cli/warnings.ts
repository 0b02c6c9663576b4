import { note } from './output.js';

export function warn(warning: string): void {
  note(`warning: ${warning}`);
}

/** Each page of a list may bring the same warning. */
export function warnOnceEach(): (warning: string) => void {
  const shown = new Set<string>();
  return (warning) => {
    if (!shown.has(warning)) warn(warning);
    shown.add(warning);
  };
}
