/** Loads packed CommonJS files with a V8 code cache, which Node 20 does not keep by itself. */
import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { cachedDataVersionTag } from 'node:v8';
import { Script } from 'node:vm';

/** A cache holds the functions that have run so far, so it is written after some work. */
const WARM_UP_MS = 2500;

type Factory = (exports: object, require: (id: string) => unknown, module: object) => void;

const modules = new Map<string, { exports: object }>();
const uncached = new Map<string, Script>();
process.once('exit', () => uncached.forEach(saveCache));

/** V8 accepts a cache only under the flags that it was written with. */
const cachePathOf = (file: string): string => `${file}.${cachedDataVersionTag()}.cache`;

export function requireCached(file: string): object {
  const loaded = modules.get(file);
  if (loaded) return loaded.exports;
  const module = { exports: {} };
  modules.set(file, module);
  const requirePackage = createRequire(file);
  const require = (id: string): unknown =>
    id.startsWith('./') ? requireCached(join(dirname(file), id)) : requirePackage(id);
  compile(file)(module.exports, Object.assign(require, requirePackage), module);
  return module.exports;
}

function compile(filename: string): Factory {
  const cache = cachePathOf(filename);
  const cachedData = existsSync(cache) ? readFileSync(cache) : undefined;
  const source = `(function (exports, require, module) {${readFileSync(filename, 'utf8')}\n})`;
  const script = new Script(source, { filename, cachedData });
  if (!cachedData) {
    uncached.set(filename, script);
    setTimeout(() => saveCache(script, filename), WARM_UP_MS).unref();
  }
  return script.runInThisContext() as Factory;
}

function saveCache(script: Script, filename: string): void {
  const path = cachePathOf(filename);
  if (existsSync(path)) return;
  const draft = `${path}.${process.pid}`;
  try {
    writeFileSync(draft, script.createCachedData());
    renameSync(draft, path);
  } catch {
    // Some tests take away a server's right to write files. The next process writes the cache.
  }
}
