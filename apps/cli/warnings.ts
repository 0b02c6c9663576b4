import { isRecord } from '#core';
import { note } from './output.js';

export function warn(warning: string): void {
  note(`warning: ${warning}`);
}

/** A `fetch` that prints each of the server's warnings once. */
export function fetchWithWarnings(): typeof fetch {
  const shown = new Set<string>();
  return async (input, init) => {
    const response = await fetch(input, init);
    const isJson = response.headers.get('content-type')?.startsWith('application/json');
    if (!response.ok || !isJson) return response;
    for (const warning of warningsIn(await response.clone().text())) {
      if (!shown.has(warning)) warn(warning);
      shown.add(warning);
    }
    return response;
  };
}

function warningsIn(text: string): string[] {
  if (!text.includes('"warnings":')) return [];
  try {
    const envelope: unknown = JSON.parse(text);
    const warnings = isRecord(envelope) ? envelope.warnings : undefined;
    return Array.isArray(warnings) ? warnings.map(String) : [];
  } catch {
    // The client reports a response that is not JSON.
    return [];
  }
}
