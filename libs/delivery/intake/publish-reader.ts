import { decodeTextInSteps, mostEventsIn, readPublishRequestInSteps } from '#core';
import type { EventInput, FairScheduler, PublishRequest } from '#core';
import type { IntakeSettings } from '../settings.js';
import { readRequestBody, type RequestBody } from './request-body.js';
import type { RequestMemory } from './request-memory.js';

/** About what an event takes up in memory apart from its text. */
const EVENT_OVERHEAD_BYTES = 512;
/** A request is held as bytes and as text, and text can take two bytes a character. */
const BYTES_A_CHARACTER = 2;

export interface ReadContext {
  tenantId: string;
  memory: RequestMemory;
  scheduler: FairScheduler;
  limits: IntakeSettings;
}

export interface SizedRequest extends PublishRequest {
  /** The memory that its events keep alive, since each is a slice of the request's whole text. */
  bytes: number;
}

/** Each stage reserves its memory before it runs, and runs in the tenant's turn. */
export async function readPublish(
  request: RequestBody & { contentType?: string },
  context: ReadContext,
): Promise<SizedRequest> {
  const { tenantId, memory, scheduler, limits } = context;
  const text = await readText(request, context);
  const bytes = text.length * BYTES_A_CHARACTER + mostEventsIn(text, limits) * EVENT_OVERHEAD_BYTES;
  const room = memory.growTo(bytes);
  if (room) await room;
  const steps = readPublishRequestInSteps(text, limits, request.contentType);
  const reading = scheduler.run(tenantId, steps);
  const { inputs, isBatch } = reading instanceof Promise ? await reading : reading;
  return { inputs, isBatch, bytes };
}

/** For events that were read elsewhere. */
export function bytesOfInputs(inputs: readonly EventInput[]): number {
  let bytes = 0;
  for (const { body } of inputs) bytes += body.length * BYTES_A_CHARACTER + EVENT_OVERHEAD_BYTES;
  return bytes;
}

/** A function of its own, so that the bytes are garbage as soon as they are text. */
async function readText(request: RequestBody, context: ReadContext): Promise<string> {
  const { tenantId, memory, scheduler, limits } = context;
  let received = 0;
  const bytes = await readRequestBody(request, limits.max_request_bytes, (more) =>
    memory.growTo((received += more) * BYTES_A_CHARACTER),
  );
  return scheduler.run(tenantId, decodeTextInSteps(bytes));
}
