import {
  StepCounter,
  TextBuilder,
  jsonTokens,
  plainText,
  rewriteInChunks,
  type Steps,
} from '#core';

export const FORM_TYPE = 'application/x-www-form-urlencoded';

const UNRESERVED = /^[\w.~-]*$/;

interface Container {
  name?: string;
  isList: boolean;
}

/**
 * A JSON object's text as form data: `a[b][c]=1` and `a[]=1&a[]=2`. Numbers keep their digits.
 * Every value repeats the keys above it, so the result can be far longer than the JSON: past
 * `maxLength` it throws `TextTooLong`.
 */
export function* formData(json: string, maxLength: number): Steps<string> {
  const open: Container[] = [];
  const form = new TextBuilder(maxLength);
  const counter = new StepCounter();
  let key: string | undefined;
  for (const token of jsonTokens(json)) {
    if (counter.isDue(token.length)) yield;
    if (token === ':' || token === ',') continue;
    if (token === '}' || token === ']') {
      open.pop();
      continue;
    }
    const parent = open.at(-1);
    if (parent && !parent.isList && key === undefined) {
      key = plainText(token);
      if (!UNRESERVED.test(key)) key = yield* rewriteInChunks(key, percentEncode);
      continue;
    }
    const name = parent?.name === undefined ? key : `${parent.name}[${key ?? ''}]`;
    key = undefined;
    if (token === '{' || token === '[') {
      open.push({ name, isList: token === '[' });
      continue;
    }
    let value = token === 'null' ? '' : plainText(token);
    if (!UNRESERVED.test(value)) value = yield* rewriteInChunks(value, percentEncode, maxLength);
    form.add(`${form.length > 0 ? '&' : ''}${name ?? ''}=${value}`);
  }
  return form.toString();
}

/** Leaves nothing that a URL parser would rewrite, which would break a signed query. */
export function formEncode(text: string): string {
  return UNRESERVED.test(text) ? text : percentEncode(text);
}

function percentEncode(text: string): string {
  return new URLSearchParams([['', text]]).toString().slice(1);
}
