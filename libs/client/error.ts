/** One thing that is wrong with one field of a request. */
export interface FieldProblem {
  /** Such as `options.url`. */
  field: string;
  rule: string;
  message: string;
}

export interface EdrErrorDetails {
  status?: number;
  problems?: FieldProblem[];
  data?: unknown;
  requestId?: string;
  retryAfterMs?: number;
  cause?: unknown;
}

/** A call that the server refused or did not answer. */
export class EdrError extends Error {
  override readonly name = 'EdrError';
  /** The HTTP status. Absent if no answer came, in which case a write may still have happened. */
  readonly status?: number;
  readonly problems: FieldProblem[];
  /** The `data` of the refusal, as the server sent it. */
  readonly data?: unknown;
  readonly requestId?: string;
  /** How long the server asked the caller to wait before trying again. */
  readonly retryAfterMs?: number;

  constructor(
    /** What went wrong. `message` is this followed by the field problems. */
    readonly summary: string,
    { status, problems = [], data, requestId, retryAfterMs, cause }: EdrErrorDetails = {},
  ) {
    const fields = problems.map(({ field, message }) => `${field}: ${message}`).join('; ');
    super(fields ? `${summary}: ${fields}` : summary, cause === undefined ? {} : { cause });
    this.status = status;
    this.problems = problems;
    this.data = data;
    this.requestId = requestId;
    this.retryAfterMs = retryAfterMs;
  }
}
