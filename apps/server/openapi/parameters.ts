import { CATEGORY_NAMES } from '#config';
import { queryOf, takesIfMatch, type DeclaredRoute } from '../http/route.js';
import type { JsonSchema } from './json-schema.js';

const text = (description: string): JsonSchema => ({ type: 'string', description });

const IN_PATH: Record<string, JsonSchema> = {
  account_id: text("The caller's account, or one below it."),
  category: { ...text('The category of settings.'), enum: CATEGORY_NAMES },
  file: text("The file's name."),
  name: text("The backend's name."),
  section: text('`default`, a zone, or a node such as `edr@host`.'),
};

const IF_MATCH = text('The `ETag` that was last read. If it is no longer current, 412.');

/** `/v2/accounts/:account_id` as `/v2/accounts/{account_id}`. */
export function templateOf({ path }: DeclaredRoute): string {
  return path.replace(/:(\w+)/g, '{$1}');
}

export function parametersOf(route: DeclaredRoute): object[] {
  const inPath = [...templateOf(route).matchAll(/([^/]*)\/\{(\w+)(?=\})/g)].map(
    ([, collection = '', name = '']) => {
      const owner = name === 'id' ? `an item of \`${collection}\`` : `the ${name.split('_')[0]}`;
      return parameter('path', name, IN_PATH[name] ?? text(`The id of ${owner}.`), true);
    },
  );
  const headers = { ...route.headers, ...(takesIfMatch(route) && { 'If-Match': IF_MATCH }) };
  return [
    ...inPath,
    ...Object.entries(queryOf(route)).map(([name, schema]) =>
      parameter('query', name, schema, route.requiredQuery?.includes(name)),
    ),
    ...Object.entries(headers).map(([name, schema]) => parameter('header', name, schema)),
  ];
}

function parameter(
  place: string,
  name: string,
  { description, ...schema }: JsonSchema,
  required?: boolean,
): object {
  return { name, in: place, description, required, schema };
}
