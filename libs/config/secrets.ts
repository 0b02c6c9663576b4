import { InvalidData, isRecord, ownMember } from '#core';

export const MASK = '********';

/** The option that signs requests. It never leaves the service, so it is tied to no host. */
export const SIGNING_SECRET = 'secret';

const NESTING_KEYWORDS = ['x-secret', 'properties', 'additionalProperties', 'items'];

type Options = Record<string, unknown>;
type Path = readonly string[];
type Rewrite = (text: string, path: Path, isUrl: boolean) => string;

/** For options whose schema is not known: nothing says which of them are safe to show. */
export const ALL_SECRET = { 'x-secret': true };

/** `options` with everything that `schema` marks `x-secret` hidden. */
export function maskSecrets(schema: unknown, options: Options): Options {
  return rewriteMembers(schema, options, [], (text, _path, isUrl) => {
    if (!isUrl || !URL.canParse(text)) return MASK;
    return passwordOf(text) ? withPassword(text, MASK) : text;
  });
}

/** `options` with each mask replaced by its value in `stored`, if that would reach the same host. */
export function restoreSecrets(schema: unknown, options: Options, stored: Options): Options {
  return rewriteMembers(schema, options, [], (text, path, isUrl) => {
    if ((isUrl ? passwordOf(text) : text) !== MASK) return text;
    const kept = valueAt(stored, path);
    if (typeof kept !== 'string' || (isUrl && !passwordOf(kept))) {
      throw maskRefused(path, 'no value is stored for it');
    }
    const moved = isUrl
      ? hostOf(text) !== hostOf(kept)
      : path.join('.') !== SIGNING_SECRET && hostsOf(options, path) !== hostsOf(stored, path);
    if (moved) throw maskRefused(path, 'the host that it would be sent to has changed');
    if (!isUrl) return kept;
    return text === withPassword(kept, MASK) ? kept : withPassword(text, passwordOf(kept));
  });
}

function maskRefused(path: Path, cause: string): InvalidData {
  return InvalidData.at(path.join('.'), 'secret', `must be given in full, because ${cause}`);
}

function rewriteMembers(schema: unknown, value: Options, path: Path, rewrite: Rewrite): Options {
  return Object.fromEntries(
    Object.entries(value).map(([key, member]) => {
      const rule =
        valueAt(schema, ['properties', key]) ?? valueAt(schema, ['additionalProperties']);
      return [key, rewriteValue(isSecret(schema) ? schema : rule, member, [...path, key], rewrite)];
    }),
  );
}

function rewriteValue(schema: unknown, value: unknown, path: Path, rewrite: Rewrite): unknown {
  if (!isRecord(schema)) return value;
  // Free-form data, which may be large, has no secrets.
  if (!NESTING_KEYWORDS.some((keyword) => schema[keyword])) return value;
  if (isRecord(value)) return rewriteMembers(schema, value, path, rewrite);
  if (Array.isArray(value)) {
    const rule = isSecret(schema) ? schema : schema.items;
    return value.map((item, index) => rewriteValue(rule, item, [...path, String(index)], rewrite));
  }
  const mark = schema['x-secret'];
  return mark && typeof value === 'string' ? rewrite(value, path, mark === 'url') : value;
}

function isSecret(schema: unknown): boolean {
  return valueAt(schema, ['x-secret']) === true;
}

function valueAt(root: unknown, path: Path): unknown {
  return path.reduce((value: unknown, step): unknown => {
    if (Array.isArray(value)) return value[Number(step)];
    return ownMember(value, step);
  }, root);
}

/** Where the secret at `path` goes: the addresses beside it, and in the objects around it. */
function hostsOf(options: Options, path: Path): string {
  const hosts = path.map((_step, depth) => {
    const holder = valueAt(options, path.slice(0, depth));
    // A header may be called `url` or `host` too, but only the options themselves name the target.
    if (depth > 0) return hostOf(valueAt(holder, ['token_url']));
    return [hostOf(options.url ?? options.uri), options.host, options.port];
  });
  return JSON.stringify(hosts);
}

/** With scheme and port: another port may be another party, and another scheme may be plain text. */
function hostOf(url: unknown): string | undefined {
  if (typeof url !== 'string' || !URL.canParse(url)) return undefined;
  const { protocol, host } = new URL(url);
  return `${protocol}//${host.toLowerCase()}`;
}

function passwordOf(url: string): string {
  return URL.canParse(url) ? new URL(url).password : '';
}

/** Keeps the user's spelling of the rest of the URL, where the password can be found as written. */
function withPassword(text: string, password: string): string {
  const url = new URL(text);
  const spliced = text.replace(`:${url.password}@`, () => `:${password}@`);
  url.password = password;
  return URL.canParse(spliced) && new URL(spliced).href === url.href ? spliced : url.href;
}
