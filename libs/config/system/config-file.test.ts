import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { applyConfigFile, readConfigFile } from '#config';
import { startConfiguration } from '../../../test/support/configuration.js';
import { scratchDir } from '../../../test/support/scratch.js';

const dir = scratchDir();
const DOCUMENT = { backends: [{ name: 'log', type: 'file', options: { path: 'café.log' } }] };
const YAML =
  '# logs\nbackends:\n  - name: log\n    type: file\n    options:\n      path: café.log\n';

function fileOf(content) {
  const path = join(dir, 'edr.conf');
  writeFileSync(path, content);
  return path;
}

let systemConfig;
beforeAll(async () => ({ systemConfig } = await startConfiguration()));

describe.each([
  ['JSON', JSON.stringify(DOCUMENT, null, '\t')],
  ['YAML', YAML],
])('%s', (_format, text) => {
  test.each([
    ['as it is', text],
    ['with a byte-order mark and CRLF', `\ufeff${text.replaceAll('\n', '\r\n')}`],
    ['with CR', text.replaceAll('\n', '\r')],
    ['in UTF-16', Buffer.from(`\ufeff${text}`, 'utf16le')],
  ])('reads %s', async (_variant, content) => {
    expect(await readConfigFile(fileOf(content))).toEqual(DOCUMENT);
  });
});

test('a key with nothing after it counts as absent', async () => {
  const path = fileOf('backends:\n  - name: bus\n    type: amqp\n    options:\n');
  expect(await applyConfigFile(systemConfig, path)).toHaveLength(1);
});

test.each([
  ['', 'is empty'],
  ['- name: a', 'is not an object'],
  ['{"backends": [\n{"secret": "hunter2" "a"}', 'line 2'],
  ['max_depth: 1\nmax_depth: 2', 'line 2'],
  ['max_depth: 1\n---\nmax_depth: 2', 'a second document'],
  ['// limits\n{"max_depth": 1}', 'a comment must begin with #'],
  ['max_depth: .inf', 'max_depth must be a finite number'],
  ['a: &a [*a]', 'not valid JSON or YAML'],
  [Buffer.from(YAML, 'latin1'), 'UTF-8'],
  ['backends: [{name: a, type: pigeon}]', 'backends.0.type: must be one of'],
  ['"a\\nb": 1', 'a b: is not a known key'],
])('refuses %j in one line that names the file and the cause', async (content, cause) => {
  const path = fileOf(content);
  const { message } = await applyConfigFile(systemConfig, path).catch((error) => error);
  expect(message.startsWith(`${path}: `)).toBe(true);
  expect(message).toContain(cause);
  expect(message).not.toMatch(/\n|hunter2/);
});

test('says that a file is missing', async () => {
  await expect(readConfigFile(join(dir, 'none'))).rejects.toThrow('there is no such file');
});
