import { capitalized } from '../lib/format.js';

/** The parts of JSON Schema that forms are made from. */
export interface Schema {
  description?: string;
  type?: string | string[];
  enum?: unknown[];
  $ref?: string;
  default?: unknown;
  examples?: unknown[];
  pattern?: string;
  readOnly?: boolean;
  required?: string[];
  properties?: Record<string, Schema>;
  additionalProperties?: boolean | Schema;
  items?: Schema;
}

const WORDS: Record<string, string> = {
  amqp: 'AMQP',
  ca: 'Trusted certificates',
  cb_api_auth: 'Signing in with a key',
  cb_user_auth: 'Signing in with a password',
  cert: 'Client certificate',
  configuration_id: 'Provider ID',
  dbs: 'databases',
  disable_disabler: 'Never auto-disable',
  http: 'HTTP',
  id: 'ID',
  multi_factor: 'Second factor',
  oauth2: 'OAuth2',
  priv_level: 'Role',
  tls: 'TLS',
  ttl: 'lifetime',
  uri: 'URL',
  url: 'URL',
};

/** For whole keys only: inside a longer key these words mean something else. */
const LABELS: Record<string, string> = {
  auth: 'Client authentication',
  params: 'Extra parameters',
};

export function labelOf(key: string): string {
  const [, name = key, unit] = /^(.+?)(?:_(per_s|ms|s))?$/.exec(key) ?? [];
  const words =
    LABELS[name] ??
    WORDS[name] ??
    name
      .split('_')
      .map((word) => WORDS[word] ?? word)
      .join(' ');
  return capitalized(words) + (unit ? ` (${unit.replace('per_s', 'a second')})` : '');
}

/** The schemas in a folder, by the names of their files. */
export function byName(files: Record<string, Schema>): Map<string, Schema> {
  return new Map(
    Object.entries(files).map(([file, schema]) => [file.replace(/^.*\/|\.json$/g, ''), schema]),
  );
}

/** Of the values that apply, those that come from elsewhere than the document itself. */
export function inheritedIn(applied: object, own: object): object {
  return Object.fromEntries(Object.entries(applied).filter(([key]) => !(key in own)));
}
