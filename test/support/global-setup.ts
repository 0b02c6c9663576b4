/** Runs in jest's main process, from the build, before any test. */
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { Broker } from './broker.js';
import { packServer } from './packed-server.js';
import { PROGRAMS, provide } from './programs.js';
import { RedisServer } from './redis-server.js';

interface Service {
  url: string;
  remove(): Promise<void>;
}

/** Servers that the whole run shares. Each starts when a test first asks for it. */
const SERVICES = new Map<string, () => Promise<Service>>([
  ['/rabbitmq', () => Broker.launch()],
  ['/redis', () => RedisServer.launch()],
]);

const started = new Map<string, Promise<Service>>();

// Tests ask this process, which outlives them all and so can stop what it started.
const desk = createServer(({ url: name = '' }, response) => {
  // A busy worker could reuse an idle connection just as this server closes it.
  response.setHeader('connection', 'close');
  const service = started.get(name) ?? SERVICES.get(name)?.();
  if (!service) return void response.writeHead(404).end(`no shared service ${name}`);
  started.set(name, service);
  service.then(
    ({ url }) => response.end(url),
    (error: unknown) => response.writeHead(500).end(String(error)),
  );
});

export default async function setUp(): Promise<void> {
  for (const program of Object.values(PROGRAMS)) await provide(program);
  await packServer();
  await once(desk.listen(0, '127.0.0.1'), 'listening');
  process.env.SHARED_SERVICES_URL = `http://127.0.0.1:${(desk.address() as AddressInfo).port}`;
}

export async function tearDown(): Promise<void> {
  desk.close().closeAllConnections();
  for (const service of await Promise.allSettled(started.values())) {
    if (service.status === 'fulfilled') await service.value.remove();
  }
  started.clear();
}
