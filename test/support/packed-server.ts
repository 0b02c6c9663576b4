/**
 * The tests start `edr` a few hundred times, and most of a start goes to finding and compiling its
 * modules. So they run the same built code from a few packed files, with a code cache. The tests of
 * the command's set-up, the testing kit, the chaos run and the package check run it unpacked.
 */
import { createHash } from 'node:crypto';
import { existsSync, readFileSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { build, type Plugin } from 'rolldown';
import type {} from './code-cache.js';

/** Native code, and Nest's optional parts, which are absent. */
const LEFT_OUT =
  /^(better-sqlite3|msgpackr|class-|@fastify\/view|@nestjs\/(microservices|websockets|platform-express))/;

/** This file runs from the build. */
const inBuild = (path: string): string => fileURLToPath(new URL(`../../${path}`, import.meta.url));
const inPacked = (file: string): string => inBuild(`test/packed/${file}`);

const MAIN = inBuild('apps/cli/main.js');

/** Each is run as `NAME.cjs`. Those of threads have the names of their imports in package.json. */
const PROGRAMS = {
  main: MAIN,
  'sqlite-worker': inBuild('libs/store/sqlite/worker.js'),
  'schema-worker': inBuild('libs/config/catalog/check-worker.js'),
};

const relocate: Plugin = {
  name: 'relocate',
  transform: {
    filter: { code: 'import.meta.url' },
    handler: (code, id) =>
      code
        .replaceAll('import.meta.url', JSON.stringify(pathToFileURL(id)))
        .replace(/'#(\w+-worker)'/g, (_, name) => JSON.stringify(inPacked(`${name}.cjs`))),
  },
};

/** A code cache needs CommonJS, which has no top-level `await`. */
const wrapMain: Plugin = {
  name: 'wrap-main',
  transform: {
    filter: { id: MAIN },
    handler: (code) =>
      code.replace(/^#!.*([^]*\nimport .*\n)([^]*)$/, '$1(async () => {\n$2\n})();'),
  },
};

/** Does nothing if the build has not changed since the last time. */
export async function packServer(): Promise<void> {
  const [stamp, fingerprint] = [inPacked('.inputs'), fingerprintOfInputs()];
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === fingerprint) return;
  rmSync(inPacked(''), { recursive: true, force: true });
  await pack('code-cache', inBuild('test/support/code-cache.js'));
  for (const [name, input] of Object.entries(PROGRAMS)) {
    await pack(name, input);
    const launcher = `require('./code-cache/index.cjs').requireCached(__dirname + '/${name}/index.cjs');\n`;
    writeFileSync(inPacked(`${name}.cjs`), launcher);
  }
  writeFileSync(stamp, fingerprint);
}

async function pack(name: string, input: string): Promise<void> {
  await build({
    input: { index: input },
    platform: 'node',
    external: LEFT_OUT,
    logLevel: 'silent',
    plugins: [relocate, wrapMain],
    // So that a program loads only those parts of a library that it uses.
    treeshake: { moduleSideEffects: (id) => !id.startsWith(inBuild('libs/core/')) },
    output: {
      dir: inPacked(name),
      format: 'cjs',
      entryFileNames: '[name].cjs',
      chunkFileNames: '[name]-[hash].cjs',
      dynamicImportInCjs: false,
      strict: true,
      keepNames: true,
      comments: false,
    },
  });
}

function fingerprintOfInputs(): string {
  const files = ['apps', 'libs', 'test/support', '../schemas']
    .map(inBuild)
    .flatMap((dir) => readdirSync(dir, { recursive: true }).map((it) => join(dir, String(it))))
    .concat(inBuild('../package.json'), inBuild('../package-lock.json'));
  const hash = createHash('sha256');
  for (const file of files) hash.update(`${file} ${statSync(file).mtimeMs}\n`);
  return hash.digest('hex');
}
