import {
  decodeText,
  gregorianSeconds,
  isoTime,
  parsedBodyOf,
  readPublishRequest,
  runToEnd,
  type Conditions,
  type EdrEvent,
} from '#core';
import { isObject, parseObject } from '../answer.js';
import { EdrError } from '../error.js';
import { liveEvent, type LiveEvent } from '../live/subscription.js';

const UNLIMITED = { max_event_bytes: Infinity, max_batch_events: Infinity, max_depth: Infinity };

/** Reads an event in either spelling, and answers with it if a binding takes it. Else nothing. */
export function selectEvent(content: Buffer, bindings: Conditions[]): LiveEvent | undefined {
  const text = decodeText(content);
  const fields = parseObject(text);
  const [input] = readPublishRequest(text, UNLIMITED).inputs;
  const body = input && parseObject(input.body);
  if (!fields || !input || !isObject(body)) throw new EdrError('it is not one event');
  const tree = fields['Account-Tree'] ?? fields.account_tree;
  const publisher = fields['Publisher-ID'] ?? fields.publisher_id;
  // Other publishers on the exchange, such as Kazoo, leave out what the relay always sets.
  const event: EdrEvent = {
    ...input,
    id: input.id ?? '',
    uid: '',
    accountId: input.accountId ?? '',
    accountTree: Array.isArray(tree) ? tree.map(String) : [],
    publisherId: typeof publisher === 'string' ? publisher : '',
    node: input.node ?? '',
    timestamp: input.timestamp ?? Date.now(),
  };
  const top = event.accountTree[0] ?? event.accountId;
  const parsed = parsedBodyOf(input.body);
  if (bindings.every((it) => runToEnd(it.failure(event, parsed, top)))) return undefined;
  return liveEvent(
    {
      id: event.id,
      timestamp: isoTime(event.timestamp),
      gregorian_time: gregorianSeconds(event.timestamp),
      app_name: event.appName,
      app_version: event.appVersion,
      event_type: event.eventType,
      severity: event.severity,
      verbosity: event.verbosity,
      account_id: event.accountId,
      account_tree: [...event.accountTree],
      publisher_id: event.publisherId,
      node: event.node,
      body,
    },
    text,
  );
}
