import { indentJson, listItems } from '#client';
import { count } from './output.js';
import type { Webhook } from './receiver.js';

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

function batchLines(items: string[]): string[] {
  return [`a batch of ${count(items.length, 'event')}:`, ...items.flatMap(indentJson)];
}

/** A request's payload laid out for reading: a field of a form a line, and JSON indented. */
export function payloadLines({ method, headers, payload }: Webhook): string[] {
  const text = payload.toString();
  const type = headers['content-type']?.toLowerCase() ?? '';
  // `curl -d` calls JSON a form too, and form data is never a JSON object.
  const isDocument = /^\s*[[{]/.test(text) && isJson(text);
  if (!isDocument && (method === 'GET' || type.includes('x-www-form-urlencoded'))) {
    return [...new URLSearchParams(text)].map(([name, value]) => `${name} = ${value}`);
  }
  const lines = text.split(/\r?\n/).filter(Boolean);
  if (type.includes('ndjson') && lines.every(isJson)) return batchLines(lines);
  if (!isDocument) return lines;
  return text.trimStart().startsWith('[') ? batchLines(listItems(text)) : indentJson(text);
}
