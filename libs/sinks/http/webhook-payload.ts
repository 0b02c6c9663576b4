import { InvalidData, within } from '#core';
import { createFormatter, type Formatter } from '#formatters';
import { isJsonType } from './batch.js';
import { dataAdder } from './custom-data.js';
import { FORM_TYPE, formData } from './form-data.js';

/** Of path and query together. Common servers refuse a request line past 8 KiB. */
const LONGEST_TARGET_BYTES = 8000;
const LARGEST_FORM_BYTES = 16 * 1024 * 1024;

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
    const excess = `it is too large for a URL of ${LONGEST_TARGET_BYTES} bytes; use post or put`;
    return asForm(formatter, room, excess);
  }
  if (hasFormatter || fields.format === 'json') return formatter;
  const excess = `as form data it is larger than ${LARGEST_FORM_BYTES} bytes; use the json format`;
  return asForm(formatter, LARGEST_FORM_BYTES, excess);
}

function withCustomData(formatter: Formatter, fields: PayloadFields): Formatter {
  const { hook = [], custom_data: customData = {} } = fields;
  const selects = [hook].flat().some((name) => SELECTING_HOOKS.includes(name));
  const data = Object.entries(customData).filter(([key]) => !(selects && SELECTORS.includes(key)));
  if (data.length === 0) return formatter;
  const addData = dataAdder(data);
  return {
    contentType: formatter.contentType,
    format: (event) => formatter.format({ ...event, body: addData(event.body) }),
  };
}

function asForm(json: Formatter, limit: number, excess: string): Formatter {
  return {
    contentType: FORM_TYPE,
    format(event) {
      const form = formData(json.format(event), limit);
      if (form === undefined) throw new Error(excess);
      return form;
    },
  };
}
