import { mkdtempSync, realpathSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { createServer, type AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const cleanups: (() => unknown)[] = [];

afterAll(async () => {
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
});

/** Runs when the test file ends, last registered first. */
export function cleanUpLater(cleanup: () => unknown) {
  cleanups.push(cleanup);
}

export function scratchDir() {
  const dir = realpathSync(mkdtempSync(join(tmpdir(), 'edr-test-')));
  cleanUpLater(() => rm(dir, { recursive: true, force: true }));
  return dir;
}

export async function freePort() {
  const server = createServer();
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  const { port } = server.address() as AddressInfo;
  await new Promise((resolve) => server.close(resolve));
  return port;
}
