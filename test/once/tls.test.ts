import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { connect as connectPlain } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { connect } from 'node:tls';
import { readCertificate } from '../../apps/server/certificate.js';
import { readSettings } from '../../apps/server/settings.js';
import { selfSigned } from '../support/certificates.js';
import { run } from '../support/programs.js';
import { MASTER_KEY, cleanEnv, startRelay } from '../support/relay.js';
import { scratchDir } from '../support/scratch.js';
import { openSocket } from '../support/socket.js';
import { eventually } from '../support/wait.js';

const dir = scratchDir();
function file(name: string, content: string | Buffer) {
  writeFileSync(join(dir, name), content);
  return join(dir, name);
}
const [first, second] = [await selfSigned(), await selfSigned()];
const ca = [first.cert, second.cert];
const env = { EDR_TLS_CERT: file('cert', first.cert), EDR_TLS_KEY: file('key', first.key) };
const relay = await startRelay({ ...env, EDR_REQUEST_TIMEOUT_MS: '1500' });
const address = { host: '127.0.0.1', port: Number(new URL(relay.url).port) };
const read = (changed: object) => readCertificate(readSettings({ ...env, ...changed }).tls);

async function secureSocket() {
  const socket = connect({ ...address, ca });
  await once(socket, 'secureConnect');
  return socket;
}

async function expectServed({ cert }: { cert: string }) {
  const socket = await secureSocket();
  const { fingerprint256 } = socket.getPeerCertificate();
  socket.destroy();
  expect(fingerprint256).toBe(new X509Certificate(cert).fingerprint256);
}

test.each([
  [{ EDR_TLS_KEY: '' }, /^EDR_TLS_KEY must be the path/],
  [{ EDR_TLS_KEY: first.key }, /^EDR_TLS_KEY must be the path[^-]+$/],
  [{ EDR_TLS_CERT: join(dir, 'none') }, /^EDR_TLS_CERT .* cannot be read \(ENOENT\)$/],
  [{ EDR_TLS_CERT: env.EDR_TLS_KEY }, /^EDR_TLS_CERT .* no PEM certificate$/],
  [{ EDR_TLS_KEY: file('empty', '') }, /^EDR_TLS_KEY .* no PEM private key/],
  [{ EDR_TLS_KEY: file('other', second.key) }, /^EDR_TLS_KEY is not the key of/],
])('bad files are refused in one line (%#)', (changed, message) => {
  expect(() => read(changed)).toThrow(message);
});

test('a byte-order mark, UTF-16 and CRLF read like a clean file', () => {
  const key = Buffer.from(`\ufeff${first.key.replaceAll('\n', '\r\n')}`, 'utf16le');
  expect(read({ EDR_TLS_KEY: file('wide', key) }).key.replaceAll('\r', '')).toBe(first.key);
});

test("the URL is https, and WebSockets and the image's health check work on it", async () => {
  expect(relay.url).toMatch(/^https:/);
  expect(readFileSync(join(relay.dataDir, 'url'), 'utf8').trim()).toBe(relay.url);
  const client = await openSocket(relay, '/v2/socket', { ca });
  const reply = await client.ask({ action: 'ping', auth_token: MASTER_KEY });
  expect(reply.status).toBe('success');
  const check = JSON.parse(/^ +CMD (.*)$/m.exec(readFileSync('Dockerfile', 'utf8'))[1]);
  await run(check, { ...cleanEnv, ...env, EDR_PORT: String(address.port) });
});

test('a slow request and a handshake that never comes are cut off', async () => {
  const silent = once(connectPlain(address).resume(), 'close');
  const slow = await secureSocket();
  slow.write('GET /healthz HTTP/1.1\r\n');
  expect(await text(slow)).toMatch(/^HTTP\/1.1 408/);
  await silent;
});

test('SIGHUP takes a renewed certificate, and keeps the old one while the pair is bad', async () => {
  file('cert', second.cert);
  relay.process.kill('SIGHUP');
  await eventually(() => expect(relay.output).toContain('the old TLS certificate stays in use'));
  await expectServed(first);
  file('key', second.key);
  relay.process.kill('SIGHUP');
  await eventually(() => expectServed(second));
});

test('a stop drops silent connections and answers the request in flight', async () => {
  const [silent, busy] = [await secureSocket(), await secureSocket()];
  const body = '{"app_name":"tls","body":{}}';
  busy.write(
    `POST /v2/events HTTP/1.1\r\nhost: edr\r\nx-auth-token: ${MASTER_KEY}\r\n` +
      `expect: 100-continue\r\ncontent-length: ${body.length}\r\n\r\n`,
  );
  await once(busy, 'data');
  const answer = text(busy);
  const stopped = relay.stop();
  await once(silent.resume(), 'close');
  busy.write(body);
  expect(await answer).toMatch(/^HTTP\/1.1 202/);
  expect(await stopped).toBe(0);
});
