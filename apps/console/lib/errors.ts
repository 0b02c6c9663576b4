import { EdrError } from '#client';
import { sentence } from './format.js';

export function statusOf(error: unknown): number | undefined {
  return error instanceof EdrError ? error.status : undefined;
}

export function messageOf(error: unknown): string {
  if (!(error instanceof EdrError))
    return sentence(error instanceof Error ? error.message : String(error));
  if (error.status === 412) {
    return 'Someone else changed this after you opened it. Reload the page to see their version.';
  }
  return sentence(
    error.message.replace(/^(invalid_credentials|invalid data|forbidden|not found|conflict): /, ''),
  );
}
