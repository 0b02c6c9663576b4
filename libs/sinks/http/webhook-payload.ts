import { InvalidData, TextTooLong, within } from '#core';
import { createFormatter, formatInSteps, steppedFormatter, type Formatter } from '#formatters';
import { isJsonType } from './batch.js';
import { dataAdder } from './custom-data.js';
import { FORM_TYPE, formData } from './form-data.js';

/** Of path and query together. Common servers refuse a request line past 8 KiB. */
const LONGEST_TARGET_BYTES = 8000;

/** For these hooks, the keys of `SELECTORS` in `custom_data` choose events and are not sent. */
export const SELECTING_HOOKS = ['object', 'notifications'];
export const SELECTORS = ['type', 'action'];

const BODY_ALONE: Formatter = { contentType: 'application/json', format: ({ body }) => body };

export interface PayloadFields {
  http_verb?: string;
  format?: string;
  hook?: string | string[];
  custom_data?: Record<string, unknown>;
  formatter?: unknown;
}

/** What a webhook sends for an event: its body, or for a `get` the addition to the URL's query. */
export function webhookFormatter(fields: PayloadFields, url: URL): Formatter {
  const hasFormatter = fields.formatter !== undefined;
  const chosen = hasFormatter
    ? within('formatter', () => createFormatter(fields.formatter))
    : BODY_ALONE;
  const formatter = withCustomData(chosen, fields);

  if (fields.http_verb?.toLowerCase() === 'get') {
    if (!isJsonType(formatter.contentType)) {
      throw InvalidData.at('formatter', 'conflict', 'must write JSON when http_verb is get');
    }
    const room = LONGEST_TARGET_BYTES - `${url.pathname}${url.search}&`.length;
    return asQuery(formatter, room);
  }
  return hasFormatter || fields.format === 'json' ? formatter : asForm(formatter);
}

function withCustomData(formatter: Formatter, fields: PayloadFields): Formatter {
  const { hook = [], custom_data: customData = {} } = fields;
  const selects = [hook].flat().some((name) => SELECTING_HOOKS.includes(name));
  const omittedKeys = selects ? SELECTORS : [];
  if (Object.keys(customData).every((key) => omittedKeys.includes(key))) return formatter;
  const addData = dataAdder(customData, omittedKeys);
  return steppedFormatter(formatter.contentType, function* (event, maxLength) {
    const body = yield* addData(event.body);
    return yield* formatInSteps(formatter, { ...event, body }, maxLength);
  });
}

function asForm(json: Formatter): Formatter {
  return steppedFormatter(FORM_TYPE, function* (event, maxLength) {
    return yield* formData(yield* formatInSteps(json, event, maxLength), maxLength);
  });
}

function asQuery(json: Formatter, room: number): Formatter {
  return steppedFormatter(FORM_TYPE, function* (event, maxLength) {
    const text = yield* formatInSteps(json, event, maxLength);
    try {
      return yield* formData(text, room);
    } catch (error) {
      if (!(error instanceof TextTooLong)) throw error;
      const message = `it is too large for a URL of ${LONGEST_TARGET_BYTES} bytes; use post or put`;
      throw new Error(message, { cause: error });
    }
  });
}
