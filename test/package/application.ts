// `check` compiles and runs this in a project that has installed the package.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { createInterface } from 'node:readline';
import { EdrClient } from 'edr-relay';
import { routingKeys } from 'edr-relay/amqp';
import { startReceiver, startTestServer } from 'edr-relay/testing';

async function useLibraries(): Promise<void> {
  const [server, receiver] = await Promise.all([startTestServer(), startReceiver()]);
  const edr = new EdrClient({ url: server.url, apiKey: server.apiKey });
  await edr.backends.register({ name: 'hook', type: 'http', options: { url: receiver.url } });
  const events = edr.subscribe({ app_name: 'shop' });
  await events.ready;

  const receipt = await edr.publish({ app_name: 'shop', body: { order: 7 } });
  assert.equal(receipt.deliveries, 1);
  assert.equal((await receiver.waitFor(1)).length, 1);
  for await (const event of events) {
    assert.deepEqual(event.body, { order: 7 });
    break;
  }
  // @ts-expect-error: the types are real, not `any`.
  assert.equal(receipt.noSuchField, undefined);
  await edr.close();
  await Promise.all([server.stop(), receiver.close()]);

  const keys: string[] = routingKeys({ severity: 'critical', verbosity: 'fatal' });
  assert.deepEqual(keys, ['edr.critical.fatal.*.*']);
}

async function useServer(): Promise<void> {
  const server = spawn('edr', ['serve', '--port', '0', '--log-level', 'error'], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const exit = once(server, 'exit');
  try {
    await once(createInterface(server.stdout), 'line');
    const url = (await readFile('edr-data/url', 'utf8')).trim();
    for (const page of ['/', '/docs']) await loadPage(new URL(page, url));
    assert.match(await read(new URL('/openapi.json', url)), /"openapi"/);
  } finally {
    server.kill('SIGTERM');
  }
  assert.deepEqual(await exit, [0, null]);
}

/** Fetches a page, its scripts and styles, and the fonts that those styles name. */
async function loadPage(page: URL): Promise<void> {
  const assets = linksIn(await read(page), /(?:src|href)="([^"]*assets\/[^"]+)"/g, page);
  assert.ok(
    assets.some(({ pathname }) => pathname.endsWith('.js')),
    `${page.pathname} has no script`,
  );
  for (const asset of assets) {
    const text = await read(asset);
    if (!asset.pathname.endsWith('.css')) continue;
    for (const font of linksIn(text, /url\(["']?([^"':)]+\.woff2)/g, asset)) await read(font);
  }
}

function linksIn(text: string, pattern: RegExp, base: URL): URL[] {
  return [...text.matchAll(pattern)].map(([, link]) => new URL(link, base));
}

async function read(url: URL): Promise<string> {
  const response = await fetch(url);
  assert.equal(response.status, 200, `${url.pathname} answered ${response.status}`);
  return response.text();
}

await useLibraries();
await useServer();
