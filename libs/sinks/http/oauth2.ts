import { InvalidData } from '#core';
import { credentialsOf, readUrl } from '../url.js';
import { FORM_TYPE, formEncode } from './form-data.js';
import { basicAuthorization, type HttpRequest } from './request.js';

export const TOKEN_URL_PATH = 'oauth2.token_url';

export interface OAuth2Options {
  token_url: string;
  client_id: string;
  client_secret: string;
  scope?: string;
  audience?: string;
  params?: Record<string, string>;
  auth?: 'basic' | 'body';
}

/** The request of the client credentials grant (RFC 6749, 4.4), and where it goes. */
export function readOAuth2(
  options: OAuth2Options,
  userAgent: string,
): { url: URL; request: HttpRequest } {
  const { token_url: tokenUrl, client_id: id, client_secret: secret, auth } = options;
  const url = readUrl(tokenUrl, ['http', 'https'], TOKEN_URL_PATH);
  if (credentialsOf(url)) {
    const message = 'must hold no user or password; give them as client_id and client_secret';
    throw InvalidData.at(TOKEN_URL_PATH, 'format', message);
  }
  const headers = {
    ...(auth !== 'body' && {
      authorization: basicAuthorization(formEncode(id), formEncode(secret)),
    }),
    accept: 'application/json',
    'content-type': FORM_TYPE,
    'user-agent': userAgent,
  };
  const request = {
    method: 'POST',
    path: url.pathname + url.search,
    headers: Object.entries(headers).flat(),
    body: Buffer.from(formOf(options).toString()),
  };
  return { url, request };
}

function formOf(options: OAuth2Options): URLSearchParams {
  const { scope, audience, auth, params = {} } = options;
  const form = new URLSearchParams({ grant_type: 'client_credentials' });
  if (scope) form.set('scope', scope);
  if (audience) form.set('audience', audience);
  if (auth === 'body') {
    form.set('client_id', options.client_id);
    form.set('client_secret', options.client_secret);
  }
  for (const [name, value] of Object.entries(params)) {
    if (name === '') throw InvalidData.at('oauth2.params', 'format', 'must have no empty name');
    // RFC 6749 allows a parameter once (3.2), and one way to authenticate (2.3).
    if (form.has(name) || name === 'client_secret') {
      const message = 'is already part of the token request; leave it out';
      throw InvalidData.at(`oauth2.params.${name}`, 'reserved', message);
    }
    form.set(name, value);
  }
  return form;
}
