import { EdrError, type FieldProblem } from '#client';
import { sentence } from './format.js';

export function statusOf(error: unknown): number | undefined {
  return error instanceof EdrError ? error.status : undefined;
}

/** The problems that a refusal names, with `prefix` taken off the fields that have it. */
export function problemsOf(error: unknown, prefix: string): FieldProblem[] {
  return (error instanceof EdrError ? error.problems : []).map(({ field, ...problem }) => ({
    ...problem,
    field: field.startsWith(prefix) ? field.slice(prefix.length) : field,
  }));
}

export function messageOf(error: unknown): string {
  if (!(error instanceof EdrError))
    return sentence(error instanceof Error ? error.message : String(error));
  if (error.status === 412) {
    return 'Someone else changed this after you opened it. Reload the page to see their version.';
  }
  return sentence(error.message.replace(/^(invalid_credentials|invalid data): /, ''));
}
