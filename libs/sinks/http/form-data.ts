import { jsonTokens, plainText } from '#core';

export const FORM_TYPE = 'application/x-www-form-urlencoded';

const UNRESERVED = /^[\w.~-]*$/;

interface Container {
  name?: string;
  isList: boolean;
}

/**
 * A JSON object's text as form data: `a[b][c]=1` and `a[]=1&a[]=2`. Numbers keep their digits.
 * Every value repeats the keys above it, so the result can be far longer than the JSON: past
 * `limit` bytes the answer is `undefined`.
 */
export function formData(json: string, limit: number): string | undefined {
  const open: Container[] = [];
  let form = '';
  let key: string | undefined;
  for (const token of jsonTokens(json)) {
    if (token === ':' || token === ',') continue;
    if (token === '}' || token === ']') {
      open.pop();
      continue;
    }
    const parent = open.at(-1);
    if (parent && !parent.isList && key === undefined) {
      key = formEncode(plainText(token));
      continue;
    }
    const name = parent?.name === undefined ? key : `${parent.name}[${key ?? ''}]`;
    key = undefined;
    if (token === '{' || token === '[') open.push({ name, isList: token === '[' });
    else
      form += `${form && '&'}${name ?? ''}=${token === 'null' ? '' : formEncode(plainText(token))}`;
    if (form.length > limit) return undefined;
  }
  return form;
}

/** Leaves nothing that a URL parser would rewrite, which would break a signed query. */
export function formEncode(text: string): string {
  return UNRESERVED.test(text) ? text : new URLSearchParams([['', text]]).toString().slice(1);
}
