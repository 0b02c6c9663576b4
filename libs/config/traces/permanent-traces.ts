import { isDeepStrictEqual } from 'node:util';
import { isRecord, within } from '#core';
import type { SinkEnvironment } from '#sinks';
import type { CommittedChange } from '#store';
import { EDR } from '../system/categories.js';
import { SYSTEM_CONFIGS } from '../system/sections.js';
import { outputOf, permanentTrace } from './trace.js';

function tracesIn(sections: unknown, name: string): unknown[] {
  const section = isRecord(sections) ? sections[name] : undefined;
  return isRecord(section) && Array.isArray(section.traces) ? section.traces : [];
}

/** Refuses a change to system_config that adds a trace which could not run. */
export function checkPermanentTraces(change: CommittedChange, environment: SinkEnvironment): void {
  const { collection, id, before, after } = change;
  if (collection !== SYSTEM_CONFIGS.name || id !== EDR.name || !isRecord(after?.value)) return;
  for (const name of Object.keys(after.value)) {
    const known = tracesIn(before?.value, name);
    tracesIn(after.value, name).forEach((sent, index) => {
      if (known.some((other) => isDeepStrictEqual(other, sent))) return;
      within(`${name}.traces.${index}`, () => outputOf(permanentTrace(sent).tap, environment));
    });
  }
}
