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
}

/** The request of the client credentials grant (RFC 6749, 4.4), and where it goes. */
export function readOAuth2(
  { token_url: tokenUrl, client_id: id, client_secret: secret, scope }: OAuth2Options,
  userAgent: string,
): { url: URL; request: HttpRequest } {
  const url = readUrl(tokenUrl, ['http', 'https'], TOKEN_URL_PATH);
  if (credentialsOf(url)) {
    const message = 'must hold no user or password; give them as client_id and client_secret';
    throw InvalidData.at(TOKEN_URL_PATH, 'format', message);
  }
  const headers = {
    authorization: basicAuthorization(formEncode(id), formEncode(secret)),
    accept: 'application/json',
    'content-type': FORM_TYPE,
    'user-agent': userAgent,
  };
  const form = `grant_type=client_credentials${scope ? `&scope=${formEncode(scope)}` : ''}`;
  const request = {
    method: 'POST',
    path: url.pathname + url.search,
    headers: Object.entries(headers).flat(),
    body: Buffer.from(form),
  };
  return { url, request };
}
