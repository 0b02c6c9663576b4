import { AsyncResource } from 'node:async_hooks';
import type { FastifyReply } from 'fastify';
import { OPERATOR, RateLimited, Unavailable } from '#core';
import type { NodeResources, Reservation, Steps, WaitLimit } from '#core';
import { RequestMemory } from '#delivery';

/** Changes of configuration are made one at a time, so this also bounds how long another's waits. */
const REQUESTS_OF_TENANT = 16;
const REQUESTS_OF_OPERATOR = 64;
/** A smaller response fits in the socket's own buffer. */
const LARGE_RESPONSE_BYTES = 64 * 1024;

const WAIT_LIMIT: WaitLimit = {
  ms: 20_000,
  count: 1000,
  error: () =>
    new RateLimited(
      `a top-level account and its sub-accounts may have ${REQUESTS_OF_TENANT} requests in progress (requests), and too many more are waiting; try again shortly`,
    ),
};

/**
 * One request's share of the node. It lasts until the handler has ended and the response has gone,
 * so a caller gains nothing by hanging up early or by not reading.
 */
export class Admission {
  private place?: Reservation;
  private memory?: RequestMemory;
  private holders = 1;

  /** @param stallMs how long a tenant's large response may go unread */
  constructor(
    readonly tenantId: string,
    private readonly resources: NodeResources,
    private readonly reply: FastifyReply,
    private readonly stallMs: number,
  ) {
    if (reply.raw.closed) this.holders = 0;
    else reply.raw.once('close', () => this.letGo());
  }

  /** Waits until the tenant has few enough requests in progress. */
  async takePlace(): Promise<void> {
    const { tenantId } = this;
    const most = tenantId === OPERATOR ? REQUESTS_OF_OPERATOR : REQUESTS_OF_TENANT;
    const request = { tenantId, amount: 1, most };
    this.place ??= await this.resources.budgets.requests.reserve(request, WAIT_LIMIT);
    this.checkWanted();
  }

  async reserveMemory(bytes: number): Promise<void> {
    this.memory ??= await RequestMemory.admit(this.resources, this.tenantId);
    this.checkWanted();
    await this.memory.growTo(bytes);
  }

  run<T>(steps: Steps<T>): T | Promise<T> {
    return this.resources.scheduler.run(this.tenantId, steps);
  }

  /** Starts the handler in the tenant's turn. */
  async handle(handler: () => unknown): Promise<unknown> {
    this.checkWanted();
    this.holders++;
    try {
      // Bound, because the audit log knows a request by its asynchronous context.
      return await this.resources.scheduler.call(this.tenantId, AsyncResource.bind(handler));
    } finally {
      this.letGo();
    }
  }

  /** Counts a response that is about to be sent, for as long as it is not read. */
  holdResponse(bytes: number): void {
    const { tenantId, reply } = this;
    if (bytes < LARGE_RESPONSE_BYTES || reply.raw.closed) return;
    const reservation = this.resources.budgets.request_bytes.hold(tenantId, bytes);
    reply.raw.once('close', () => reservation.release());
    if (tenantId !== OPERATOR) reply.raw.setTimeout(this.stallMs);
  }

  private checkWanted(): void {
    if (this.holders > 0) return;
    this.release();
    throw new Unavailable('the client left while its request was waiting');
  }

  private letGo(): void {
    if (--this.holders === 0) this.release();
  }

  private release(): void {
    this.place?.release();
    this.memory?.release();
  }
}

export function isLargeResponse(text: string): boolean {
  return text.length >= LARGE_RESPONSE_BYTES;
}
