/** The thread that checks large bodies, and bodies whose schema could take any time. */
import { Script, createContext } from 'node:vm';
import { parentPort } from 'node:worker_threads';
import { InvalidData, SLICE_MS, errorCode, isRecord } from '#core';
import { compileBodySchema, type BodyCheck } from './body-schema.js';
import type { CheckRequest, CheckResponse } from './check-protocol.js';

const compiled = new Map<string, { text: string; check: BodyCheck }>();
// A script's timeout interrupts whatever it calls, even a pattern, and the thread lives on.
const context = createContext({ work: undefined });
const callWork = new Script('work()');

function compile(eventType: string, text: string): void {
  if (compiled.get(eventType)?.text === text) return;
  const schema: unknown = JSON.parse(text);
  if (isRecord(schema)) compiled.set(eventType, { text, check: compileBodySchema(schema) });
}

function respond({ schemas, events, timeoutMs }: CheckRequest): CheckResponse {
  const startedAt = performance.now();
  const response: CheckResponse = { passed: 0, spentMs: 0 };
  context.work = (): void => {
    const end = performance.now() + SLICE_MS;
    for (const { eventType, body } of events) {
      compiled.get(eventType)?.check(JSON.parse(body), 'body');
      response.passed++;
      if (performance.now() >= end) return;
    }
  };
  try {
    for (const [eventType, text] of schemas) compile(eventType, text);
    callWork.runInContext(context, { timeout: timeoutMs });
  } catch (error) {
    if (error instanceof InvalidData) response.problems = error.problems;
    else if (errorCode(error) !== 'ERR_SCRIPT_EXECUTION_TIMEOUT') throw error;
    // A pattern that was interrupted may have left its caches half written.
    else compiled.delete(events[response.passed]?.eventType ?? '');
  }
  context.work = undefined;
  return { ...response, spentMs: performance.now() - startedAt };
}

parentPort?.on('message', (request: CheckRequest) => parentPort?.postMessage(respond(request)));
