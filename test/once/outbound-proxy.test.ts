import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { httpBackend, numbered, statusBecomes } from '../support/backends.js';
import { selfSigned } from '../support/certificates.js';
import { startReceiver } from '../support/receiver.js';
import { refusedStart, startRelay } from '../support/relay.js';
import { scratchDir } from '../support/scratch.js';
import { startTcpProxy } from '../support/tcp-proxy.js';
import { createTenant, webhookOf } from '../support/tenants.js';
import { startTinyproxy } from '../support/tinyproxy.js';
import { eventually } from '../support/wait.js';

/** The server counts `trusted` among the usual authorities, and has never heard of `own`. */
const [trusted, own] = await Promise.all([selfSigned(), selfSigned('localhost')]);
const tinyproxy = await startTinyproxy('BasicAuth relay hunter.2');
const front = await startTcpProxy(tinyproxy.url, trusted);
const proxyUrl = `https://${new URL(front.url).host}`;

let relay;
beforeAll(async () => {
  const authorities = join(scratchDir(), 'authorities.pem');
  writeFileSync(authorities, trusted.cert);
  relay = await startRelay({
    EDR_PROXY_URL: proxyUrl.replace('//', '//relay:hunter%2E2@'),
    EDR_ALLOW_NETWORKS: '127.0.0.1',
    NODE_EXTRA_CA_CERTS: authorities,
  });
});

const portBehindTls = async (url: string, identity: object) =>
  new URL((await startTcpProxy(url, identity)).url).port;

test("an https proxy carries a tenant's token request, test and deliveries", async () => {
  const receiver = await startReceiver();
  const issuer = await startReceiver((_, response) => void response.end('{"access_token":"t"}'));
  const receiverPort = await portBehindTls(receiver.url, own);
  const issuerPort = await portBehindTls(issuer.url, trusted);
  const tenant = await createTenant(relay);
  const hook = await webhookOf(relay, tenant, {
    uri: `https://localhost:${receiverPort}/in`,
    tls: { ca: own.cert },
    oauth2: {
      token_url: `https://127.0.0.1:${issuerPort}`,
      client_id: 'id',
      client_secret: 'secret',
      params: { assertion: 'hidden' },
    },
  });

  expect(await relay.ok('POST', `${hook.path}/test`, {})).toMatchObject({ reason: null });
  const body = { text: 'x'.repeat(300_000) };
  await relay.publish(Array(3).fill({ event_type: 'invoice.paid', body }), tenant);
  const requests = await receiver.waitForAccepted(4);
  expect(requests[3]).toMatchObject({ headers: { authorization: 'Bearer t' } });
  expect(requests[3].text === JSON.stringify(body)).toBe(true);
  await eventually(() => expect(tinyproxy.tunnels()).toContain(`127.0.0.1:${receiverPort}`));
  expect((await relay.ok('GET', hook.path)).oauth2.params).toEqual({ assertion: '********' });
});

test('a receiver with tls.ca is still held to that alone', async () => {
  const url = `https://127.0.0.1:${await portBehindTls((await startReceiver()).url, trusted)}`;
  await relay.register(httpBackend('pinned', url, {}, { tls: { ca: own.cert } }));
  const { reason } = await relay.ok('POST', '/v2/backends/pinned/test', {});
  expect(reason).toMatch(/^self.signed/);
});

test('a proxy that hangs is named in the attempt, and its password nowhere', async () => {
  const { url } = await startReceiver();
  front.mode = 'swallow';
  const delivery = { request_timeout_ms: 300, retry_schedule_ms: [] };
  await relay.register(httpBackend('stuck', url, delivery));
  await relay.publish(numbered('stuck', 1));
  await statusBecomes(relay, 'stuck', { dead: 1 });
  const reason = `timed out after 300 ms waiting for a connection through the proxy ${proxyUrl}`;
  expect(await relay.ok('GET', '/v2/backends/stuck/attempts')).toMatchObject([
    { reason, resp_status_code: null },
  ]);
  expect(relay.output).not.toContain('hunter');
});

test('a malformed entry of EDR_NO_PROXY stops the start', async () => {
  const env = { EDR_PROXY_URL: tinyproxy.url, EDR_NO_PROXY: 'localhost, 10.0.0.0/33' };
  expect(await refusedStart(env)).toContain('EDR_NO_PROXY has a malformed entry, "10.0.0.0/33"');
});
