import { isRecord, type Clock } from '#core';
import { ABANDONED } from '../outcomes.js';
import type { Deadline } from '../sink.js';
import { describeFailure, isSuccess, type HttpAnswer } from './answer.js';
import type { HttpRequest } from './request.js';
import type { Transport } from './transport.js';

const ANSWER_BYTES = 64 * 1024;
const RENEW_AHEAD_MS = 30_000;
/** For a token that comes with no `expires_in`. A 401 ends it sooner. */
const ASSUMED_LIFE_MS = 3_600_000;
const HEADER_SAFE = /^[!-~]+$/;
/** Only these words of a refusal are repeated: any others might echo the secret. */
const ERROR_CODE =
  /^(invalid_(request|client|grant|scope|target)|access_denied|unauthorized_client|unsupported_grant_type)$/;

/** The OAuth2 access token of one sink, fetched when there is none that is good for a while yet. */
export class AccessTokens {
  private token?: { value: string; renewAt: number };
  private fetching?: Promise<string>;

  constructor(
    private readonly request: HttpRequest,
    private readonly transport: Transport,
    private readonly clock: Clock,
  ) {}

  /** Attempts share one fetch, which lasts no longer than the attempt that began it. */
  get(deadline: Deadline): Promise<string> {
    const { token, fetching } = this;
    if (token && this.clock.steady() < token.renewAt) return Promise.resolve(token.value);
    if (!fetching) {
      return (this.fetching = this.fetch(deadline).finally(() => (this.fetching = undefined)));
    }
    return new Promise((resolve, reject) => {
      deadline.onExpiry(() => reject(new Error(ABANDONED)));
      fetching.then(resolve, reject);
    });
  }

  /** Drops a token that was refused, unless another attempt has replaced it already. */
  forget(value: string): void {
    if (this.token?.value === value) this.token = undefined;
  }

  closeIdle(): void {
    this.transport.closeIdle(0);
  }

  close(): void {
    this.transport.close();
  }

  private async fetch(deadline: Deadline): Promise<string> {
    const askedAt = this.clock.steady();
    try {
      const request = { ...this.request, answerBytes: ANSWER_BYTES };
      const { value, lifeMs } = readGrant(await this.transport.send(request, deadline));
      this.token = { value, renewAt: askedAt + lifeMs - Math.min(RENEW_AHEAD_MS, lifeMs / 2) };
      return value;
    } catch (error) {
      throw new Error(`no OAuth2 token: ${describeFailure(error)}`, { cause: error });
    }
  }
}

function readGrant({ statusCode, body }: HttpAnswer): { value: string; lifeMs: number } {
  const { access_token: value, token_type: type, expires_in: lifeS, error } = fieldsOf(body);
  if (!isSuccess(statusCode)) {
    const code = typeof error === 'string' && ERROR_CODE.test(error) ? ` (${error})` : '';
    throw new Error(`token_url answered HTTP ${statusCode}${code}`);
  }
  if (typeof value !== 'string' || !HEADER_SAFE.test(value)) {
    throw new Error(
      `token_url must answer with an access_token, in JSON of at most ${ANSWER_BYTES} bytes`,
    );
  }
  if (typeof type === 'string' && type.toLowerCase() !== 'bearer') {
    throw new Error('token_url answered with a token_type other than Bearer');
  }
  // Some servers send the number as a string.
  const lifeMs = Number(lifeS ?? NaN) * 1000;
  return { value, lifeMs: lifeMs >= 0 ? lifeMs : ASSUMED_LIFE_MS };
}

function fieldsOf(body: Buffer | undefined): Record<string, unknown> {
  try {
    const parsed: unknown = JSON.parse(new TextDecoder().decode(body));
    return isRecord(parsed) ? parsed : {};
  } catch {
    return {};
  }
}
