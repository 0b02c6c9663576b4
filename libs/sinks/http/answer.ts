import { STATUS_CODES } from 'node:http';
import { StringDecoder } from 'node:string_decoder';
import { errorCode, errorMessage } from '#core';
import type { Failed, Outcome } from '../sink.js';

export const KEPT_BODY_BYTES = 4096;

export interface HttpAnswer {
  statusCode: number;
  retryAfter?: string;
  /** The start of the body. That of a success is kept only if the request asks. */
  body?: Buffer;
}

export function isSuccess(statusCode: number): boolean {
  return statusCode >= 200 && statusCode < 300;
}

export function describeStatus(statusCode: number): string {
  return `HTTP ${statusCode} ${STATUS_CODES[statusCode] ?? ''}`.trimEnd();
}

export function outcomeOf({ statusCode, retryAfter, body }: HttpAnswer, now: number): Outcome {
  if (isSuccess(statusCode)) return { result: 'delivered', statusCode };

  const status = describeStatus(statusCode);
  const isRedirect = statusCode >= 300 && statusCode < 400;
  const reason = isRedirect ? `${status}; redirects are not followed` : status;
  const outcome: Failed = { result: 'failed', reason, statusCode };
  if (body?.length) outcome.responseBody = safeText(body);
  if (statusCode === 410) outcome.gone = true;
  if (retryAfter && (statusCode === 429 || statusCode === 503)) {
    outcome.retryAfterMs = readRetryAfter(retryAfter.trim(), now);
  }
  return outcome;
}

/** Why a request got no answer. */
export function describeFailure(error: unknown): string {
  if (errorCode(error) === 'UND_ERR_SOCKET') return 'the receiver hung up without an answer';
  return errorMessage(error).trim();
}

function readRetryAfter(text: string, now: number): number | undefined {
  if (/^\d+(\.\d+)?$/.test(text)) return Math.min(Math.ceil(Number(text) * 1000), 2 ** 31);
  // An HTTP date starts with a weekday and is in GMT, which its oldest form does not say.
  if (!/^[a-z]{3}/i.test(text)) return undefined;
  const date = Date.parse(text.endsWith('GMT') ? text : `${text} GMT`);
  return Number.isNaN(date) ? undefined : Math.max(0, date - now);
}

/** Text that cannot drive a terminal, whatever the bytes were. */
function safeText(body: Buffer): string {
  const text = wholeCharacters(body).replace(/[^\P{Cc}\t\n]/gu, (control) =>
    control === '\r' ? '' : '\ufffd',
  );
  // A replacement character is longer than the byte that it stands for.
  return wholeCharacters(Buffer.from(text));
}

function wholeCharacters(bytes: Buffer): string {
  return new StringDecoder('utf8').write(bytes.subarray(0, KEPT_BODY_BYTES));
}
