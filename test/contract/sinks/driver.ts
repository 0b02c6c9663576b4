import { InvalidData, silentLogger, systemClock, type EdrEvent } from '#core';
import { configureWebhook, sinkTypes, type Sink, type SinkEnvironment, type Usage } from '#sinks';
import { anEvent } from '../../support/events.js';
import { cleanUpLater, scratchDir } from '../../support/scratch.js';

export const BODY_ONLY = { type: 'json', options: { include_metadata: false } };

/** `type` is a backend type, or `webhook`. */
export function configure(
  type: string,
  options: unknown,
  given: Partial<SinkEnvironment> = {},
  usage: Usage = {},
) {
  const environment = {
    clock: systemClock,
    logger: silentLogger,
    dataDir: given.dataDir ?? scratchDir(),
    fileRoots: [],
    amqpUrl: 'amqp://127.0.0.1:1',
    userAgent: 'edr-relay/test',
    ...given,
  };
  return type === 'webhook'
    ? configureWebhook(options, environment, { hookId: 'hook1', accountId: 'owner1', ...usage })
    : sinkTypes.get(type)!.configure(options, environment, usage);
}

export function openSink(...args: Parameters<typeof configure>) {
  const sink = configure(...args).open({ connectTimeoutMs: 20_000 });
  cleanUpLater(() => sink.close());
  return sink;
}

/** The paths of the options that are refused. */
export function refusedPaths(...args: Parameters<typeof configure>) {
  try {
    configure(...args);
    return [];
  } catch (error) {
    if (error instanceof InvalidData) return Object.keys(error.problems);
    throw error;
  }
}

/** A deadline that passes when the test says so. */
export function manualDeadline() {
  let isExpired = false;
  let abandon = () => {};
  return {
    onExpiry(callback: () => void) {
      abandon = callback;
      if (isExpired) abandon();
    },
    expire() {
      isExpired = true;
      abandon();
    },
  };
}

export async function sendOne(
  sink: Sink,
  fields: Partial<EdrEvent> = {},
  deadline = manualDeadline(),
) {
  const [outcome] = await sink.send([anEvent(fields)], deadline);
  return outcome;
}

export const numbered = (count: number, fields: Partial<EdrEvent> = {}) =>
  Array.from({ length: count }, (_, n) => anEvent({ body: `{"n":${n}}`, ...fields }));
