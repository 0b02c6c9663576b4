// Installs and builds whatever is missing or stale. It runs before anything is installed, so it
// uses Node's own modules only. Progress goes to stderr to keep stdout for the command that follows.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { chmodSync, existsSync, readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

const STAMP = 'dist/.sources';
const readJson = (path) => JSON.parse(readFileSync(path, 'utf8'));
const manifest = readJson('package.json');

function run(command, args, options = {}) {
  const { status, error } = spawnSync(command, args, { stdio: ['ignore', 2, 2], ...options });
  if (status === 0) return;
  console.error(`Failed: ${command} ${args.join(' ')}${error ? ` (${error.message})` : ''}`);
  process.exit(1);
}

function isInstalled() {
  // npm writes this file last, so an interrupted install lacks it.
  if (!existsSync('node_modules/.package-lock.json')) return false;
  const wanted = Object.entries({ ...manifest.dependencies, ...manifest.devDependencies });
  return wanted.every(([name, version]) => {
    const path = join('node_modules', name, 'package.json');
    return existsSync(path) && readJson(path).version === version;
  });
}

function hashOfSources() {
  const sources = [
    'apps',
    'libs',
    'schemas',
    'bench',
    'scripts',
    'test/chaos',
    'test/compat/tools',
    'test/support',
  ]
    .filter((folder) => existsSync(folder))
    .flatMap((folder) => readdirSync(folder, { recursive: true }).map((file) => join(folder, file)))
    .filter((file) => /\.(tsx?|css|html|svg|json)$/.test(file) && !file.endsWith('.test.ts'));
  const hash = createHash('sha256');
  for (const file of ['package.json', 'tsconfig.json', ...sources.sort()]) {
    hash.update(file).update(readFileSync(file));
  }
  return hash.digest('hex');
}

// As `prepare` this runs inside an install, so it must not start another. It builds if it can:
// there are no sources yet in the image's first layer, and no compiler after `--omit=dev`.
if (process.argv.includes('--no-install') && !(isInstalled() && existsSync('apps'))) {
  if (process.env.npm_config_global !== 'true') process.exit(0);
  // npm would report success, and leave a link to a clone that it has deleted.
  console.error(
    'npm cannot build edr-relay during a global install. Run "npm pack" with the same URL or ' +
      'folder, then "npm install -g" with the file that it writes.',
  );
  process.exit(1);
}

if (!isInstalled()) {
  console.error('Installing dependencies. If SQLite has to be compiled, this takes two minutes.');
  run('npm', ['ci', '--include=dev'], { shell: process.platform === 'win32' });
}

const hash = hashOfSources();
if (!existsSync(STAMP) || readFileSync(STAMP, 'utf8') !== hash) {
  console.error('Building.');
  rmSync('dist', { recursive: true, force: true });
  // Types are checked by `npm run check`; leaving that out here makes the first start quicker.
  run(process.execPath, ['node_modules/typescript/bin/tsc', '--noCheck']);
  // The compiler copies imported JSON, and this copy would make `#core` resolve to dist/dist.
  rmSync('dist/package.json', { force: true });
  run(process.execPath, ['node_modules/vite/bin/vite.js', 'build', 'apps/console']);
  if (existsSync(manifest.bin.edr)) chmodSync(manifest.bin.edr, 0o755);
  writeFileSync(STAMP, hash);
}
