/**
 * The tests start the server a few hundred times, and half of a start goes to finding and reading
 * its modules. So they run the same built code from a few packed files. The tests of the command,
 * the chaos run and the check of the package run it unpacked.
 */
import { fileURLToPath, pathToFileURL } from 'node:url';
import { build } from 'rolldown';

/** Native code, what finds files beside itself, and Nest's optional parts, which are absent. */
const LEFT_OUT =
  /^(better-sqlite3|pino|msgpackr|class-|@fastify\/view|@nestjs\/(microservices|websockets|platform-express))/;

/** This file runs from the build. */
const inBuild = (path: string): string => fileURLToPath(new URL(`../../${path}`, import.meta.url));

export async function packServer(): Promise<void> {
  await build({
    input: inBuild('apps/cli/main.js'),
    platform: 'node',
    external: LEFT_OUT,
    logLevel: 'silent',
    plugins: [
      {
        name: 'keep-module-urls',
        transform: {
          filter: { code: 'import.meta.url' },
          handler: (code, id) =>
            code.replaceAll('import.meta.url', JSON.stringify(pathToFileURL(id))),
        },
      },
    ],
    output: { dir: inBuild('test/packed'), keepNames: true, cleanDir: true },
  });
}
