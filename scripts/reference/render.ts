import { isDeepStrictEqual } from 'node:util';
import { SETTINGS } from '../../apps/server/setting-list.js';
import { code, defaultOf, prose, table, takes } from './cells.js';
import { COMMON_LINKS, LEFT_OUT, pagesOf, type Page, type Section } from './pages.js';
import { Schemas, type Rule } from './schema.js';

const NOTICE = '<!-- Written by `npm run reference`. Change its source, not this file. -->';

/** The text of each file of docs/reference, by its name. */
export function renderReference(schemaFolder: string): Map<string, string> {
  const schemas = new Schemas(schemaFolder);
  const pages = pagesOf(schemas);
  const [homeless] = schemas.neverRead().filter((name) => !LEFT_OUT.test(name));
  if (homeless) {
    throw new Error(`schemas/${homeless}.json is on no page: add it to scripts/reference/pages.ts`);
  }
  return new Map([
    ['README.md', index(pages)],
    ['settings.md', settings()],
    ...pages.map((page): [string, string] => [page.file, render(page, pages)]),
  ]);
}

function index(pages: Page[]): string {
  return document('Reference', [
    'Every key with its type, limits, default and meaning. The pages are generated from the schemas that check your input. A running server describes its routes at `/docs` and `/openapi.json`.',
    table(
      ['page', 'holds'],
      [
        ['[Settings](settings.md)', 'environment variables, and the flags of `edr serve`'],
        ...pages.map(({ title, file, subject }) => [`[${title}](${file})`, subject]),
      ],
    ),
    'A number is in the unit that ends its key: `_ms`, `_s` or `_bytes`. `a.b` is the key `b` of the object `a`, and `a[].b` is that key in each item of the list `a`. What is _read-only_ may be sent back, and is ignored.',
  ]);
}

function settings(): string {
  const rows = SETTINGS.map((setting) => [
    code(setting.name),
    code(setting.flag),
    defaultOf(setting.name.toLowerCase(), setting.default),
    prose(setting.description),
  ]);
  return document('Settings', [
    'Explained in [Configuration](../configuration.md#settings).',
    table(['variable', 'flag', 'default', 'meaning'], rows),
  ]);
}

function render(page: Page, pages: Page[]): string {
  const guides = Object.entries(page.guides).map(([title, file]) => `[${title}](../${file})`);
  const sections = page.sections.flatMap((section) => {
    const rows = rowsOf(section.rule, '', section, pages);
    return [
      `## ${section.title}`,
      section.rule.description ?? '',
      rows.length > 0 ? table(['key', 'takes', 'default', 'meaning'], rows) : 'It has no options.',
    ];
  });
  return document(page.title, [`Explained in ${guides.join(', ')}.`, ...sections]);
}

/** An object that has a section of its own is linked to. Any other is spread over further rows. */
function rowsOf(parent: Rule, prefix: string, section: Section, pages: Page[]): string[][] {
  return Object.entries(parent.properties ?? {}).flatMap(([key, rule]) => {
    const path = prefix + key;
    if (!rule.description) throw new Error(`${path} of "${section.title}" needs a description`);
    const inner = rule.items ?? rule;
    const link = section.links?.[path] ?? COMMON_LINKS[path] ?? sectionOf(inner, pages);
    const type = COMMON_LINKS[path] ? key : takes(rule);
    const row = [
      code(path),
      link ? `[${type}](${link})` : type,
      whenAbsent(key, rule, parent),
      prose(rule.description),
    ];
    if (link) return [row];
    return [row, ...rowsOf(inner, `${path}${rule.items ? '[]' : ''}.`, section, pages)];
  });
}

function whenAbsent(key: string, rule: Rule, parent: Rule): string {
  if (rule.readOnly) return '_read-only_';
  return parent.required?.includes(key) ? '_required_' : defaultOf(key, rule.default);
}

function sectionOf({ properties }: Rule, pages: Page[]): string | undefined {
  if (!properties) return undefined;
  for (const { file, sections } of pages) {
    const same = sections.find(({ rule }) => isDeepStrictEqual(rule.properties, properties));
    if (same) return `${file}#${same.title.toLowerCase().replaceAll(' ', '-').replaceAll('.', '')}`;
  }
  return undefined;
}

function document(title: string, blocks: string[]): string {
  return `${[NOTICE, `# ${title}`, ...blocks].join('\n\n')}\n`;
}
