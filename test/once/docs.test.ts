import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { parsers } from 'prettier/plugins/markdown';
import { renderReference } from '../../scripts/reference/render.js';

const read = (path) => readFileSync(path, 'utf8').replaceAll('\r\n', '\n');
const filesIn = (folder, ending, recursive = true) =>
  readdirSync(folder, { recursive })
    .filter((file) => file.endsWith(ending))
    .map((file) => join(folder, file));

test('the reference is what the schemas and the settings say', () => {
  const pages = renderReference('schemas');
  const stale = [...new Set([...pages.keys(), ...readdirSync('docs/reference')])].filter((file) => {
    const path = join('docs/reference', file);
    return !existsSync(path) || read(path) !== pages.get(file);
  });
  expect(
    stale.map((file) => `docs/reference/${file} is stale: run "npm run reference" and commit it`),
  ).toEqual([]);
});

test('every relative link in the Markdown files leads to a file, and to a heading in it', async () => {
  const files = [
    ...filesIn('.', '.md', false),
    ...['docs', 'examples'].flatMap((folder) => filesIn(folder, '.md')),
  ];
  const pages = new Map();
  for (const file of files) pages.set(file, nodesOf(await parsers.markdown.parse(read(file), {})));

  const links = [...pages].flatMap(([file, nodes]) =>
    nodes.filter(({ url }) => url && !/^[a-z]+:/i.test(url)).map(({ url }) => ({ file, url })),
  );
  const broken = links.filter(({ file, url }) => {
    const [path, anchor] = decodeURIComponent(url).split('#');
    const target = path ? join(dirname(file), path) : file;
    return !existsSync(target) || (anchor && !anchorsOf(pages.get(target) ?? []).includes(anchor));
  });
  expect(links.length).toBeGreaterThan(100);
  expect(broken).toEqual([]);
});

function nodesOf(node) {
  return [node, ...(node.children ?? []).flatMap(nodesOf)];
}

/** As GitHub names headings: a repeated one gets a number. */
function anchorsOf(nodes) {
  const names = nodes
    .filter(({ type }) => type === 'heading')
    .map((heading) => nodesOf(heading).reduce((text, { value = '' }) => text + value, ''))
    .map((text) =>
      text
        .toLowerCase()
        .replace(/[^\p{L}\p{N}_ -]/gu, '')
        .replaceAll(' ', '-'),
    );
  return names.map((name, at) => {
    const earlier = names.slice(0, at).filter((other) => other === name).length;
    return earlier > 0 ? `${name}-${earlier}` : name;
  });
}
