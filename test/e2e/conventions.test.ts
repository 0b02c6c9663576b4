import { gzipSync } from 'node:zlib';
import { rawRequest } from '../support/raw-request.js';
import { MASTER_KEY, startRelay } from '../support/relay.js';
import { createTenant } from '../support/tenants.js';

const relay = await startRelay({
  EDR_NODE: 'edr@test',
  EDR_REQUEST_TIMEOUT_MS: '1000',
  EDR_LOG_LEVEL: 'debug',
});
const { path } = await createTenant(relay);

describe('envelopes', () => {
  test('a document comes with its revision, also under /v1', async () => {
    const { body, headers } = await relay.call('GET', path.replace('/v2', '/v1'));
    expect(body).toEqual({
      status: 'success',
      data: expect.objectContaining({ enabled: true }),
      revision: expect.any(String),
      request_id: expect.stringMatching(/^[0-9a-f]{32}$/),
      timestamp: expect.stringMatching(/^\d{4}-.*Z$/),
      version: expect.stringMatching(/^\d+\.\d+/),
      node: 'edr@test',
    });
    expect(headers.get('etag')).toBe(`"${body.revision}"`);
  });

  test('invalid input names each field and its rule', async () => {
    const { body } = await relay.call('PUT', '/v2/accounts', { enabled: 'yes' });
    expect(body).toEqual({
      status: 'error',
      error: '400',
      message: 'invalid data',
      data: {
        name: { required: { message: 'is required' } },
        enabled: { type: { message: 'must be boolean' } },
      },
      request_id: expect.any(String),
    });
  });

  test.each([
    ['GET', '/v2/nothing', 404],
    ['POST', '/v2/nothing', 404],
    ['DELETE', '/healthz', 405],
    ['POST', `${path}/children`, 405],
    ['GET', '/v2/accounts/%zz', 400],
    ['GET', `/v2/accounts/${'a'.repeat(3000)}`, 414],
    ['GET', `/v2/accounts/${'a'.repeat(20_000)}`, 431],
  ])('a request that fits no route is refused in the envelope (%#)', async (method, url, code) => {
    const { status, body } = await relay.call(method, url);
    expect([status, body.status, body.error]).toEqual([code, 'error', String(code)]);
  });

  test('405 lists the methods that a path takes', async () => {
    const { headers } = await relay.call('PATCH', `${path}/api_key?x=1`);
    expect(headers.get('allow')).toBe('GET, PUT');
  });

  test('HEAD is guarded like GET', async () => {
    expect((await relay.call('HEAD', path)).status).toBe(200);
    expect((await relay.call('HEAD', path, undefined, { key: null })).status).toBe(401);
  });

  test('a stale If-Match changes nothing', async () => {
    const etag = (await relay.call('GET', path)).headers.get('etag');
    const options = { headers: { 'if-match': etag } };
    expect((await relay.call('PATCH', path, { realm: 'first' }, options)).status).toBe(200);
    for (const method of ['PATCH', 'POST', 'DELETE']) {
      expect((await relay.call(method, path, { name: 'second' }, options)).status).toBe(412);
    }
    expect((await relay.ok('GET', path)).realm).toBe('first');
  });
});

describe('lists', () => {
  test('pages hold each item once', async () => {
    const parent = await createTenant(relay);
    const made = await Promise.all([1, 2, 3].map(() => createTenant(relay, parent)));
    const url = `${parent.path}/children?page_size=2`;
    const first = (await relay.call('GET', url)).body;
    const last = (await relay.call('GET', `${url}&start_key=${first.next_start_key}`)).body;
    expect([first.page_size, last.page_size, last.next_start_key]).toEqual([2, 1, undefined]);
    expect([...first.data, ...last.data].map(({ id }) => id)).toEqual(
      made.map(({ id }) => id).sort(),
    );
  });

  test.each(['0', '-1', 'many', '1.5', '1&page_size=2'])(
    'page_size=%s is refused',
    async (size) => {
      const { status, data } = await relay.call('GET', `${path}/children?page_size=${size}`);
      expect([status, Object.keys(data)]).toEqual([400, ['page_size']]);
    },
  );
});

describe('bodies', () => {
  const json = '{"realm":"zürich"}';
  const utf16 = Buffer.from(`\ufeff${json}`, 'utf16le');

  test.each([
    ['bare', json, {}],
    ['sent as a form', json, { 'content-type': 'application/x-www-form-urlencoded' }],
    ['with a malformed content type', json, { 'content-type': 'json' }],
    ['with a byte-order mark', `\ufeff${json}\r\n`, {}],
    ['in UTF-16', utf16, {}],
    ['in gzip', gzipSync(json), { 'content-encoding': 'gzip' }],
  ])('JSON is read %s', async (_, body, headers) => {
    expect((await relay.ok('PATCH', path, { realm: null })).realm).toBeUndefined();
    expect((await relay.ok('PATCH', path, body, { headers })).realm).toBe('zürich');
  });

  test.each([
    ['broken JSON', '{"name":', 'json'],
    ['Latin-1', Buffer.from(json, 'latin1'), 'encoding'],
    ['100,000 nested brackets', '['.repeat(100_000) + ']'.repeat(100_000), 'depth'],
    ['a list', '[]', 'type'],
    ['null', '{"data":null}', 'type'],
  ])('%s is invalid data', async (_, body, rule) => {
    const { status, data } = await relay.call('PATCH', path, body);
    expect([status, Object.keys(data.data)]).toEqual([400, [rule]]);
  });

  test('a large body gets 413, also when it is compressed or of unknown length', async () => {
    const large = Buffer.alloc(5 * 1024 * 1024, ' ');
    expect((await relay.call('PATCH', path, large)).status).toBe(413);
    const headers = { 'content-encoding': 'gzip' };
    expect((await relay.call('PATCH', path, gzipSync(large), { headers })).status).toBe(413);
    const body = new Blob([large.subarray(0, 100_000)]).stream();
    const login = await fetch(`${relay.url}/v2/api_auth`, { method: 'PUT', body, duplex: 'half' });
    expect(login.status).toBe(413);
  });
});

describe('verb', () => {
  test('tunnels from the envelope, a bare object or the query', async () => {
    const tenant = await createTenant(relay);
    const merged = await relay.ok('POST', tenant.path, '{"verb":"patch","data":{"realm":"t"}}');
    expect(merged).toMatchObject({ name: tenant.name, realm: 't' });
    expect(await relay.ok('POST', `${tenant.path}/children`, '{"verb":"GET"}')).toEqual([]);
    await relay.ok('POST', `${tenant.path}?verb=delete`);
    expect((await relay.call('GET', tenant.path)).status).toBe(404);
  });

  test('works through POST only, and names a known method', async () => {
    await relay.ok('GET', `${path}?verb=DELETE`);
    expect((await relay.call('GET', path)).status).toBe(200);
    expect((await relay.call('POST', `${path}?verb=burn`)).data).toHaveProperty('verb.enum');
  });

  test('is authorized as the method that it names', async () => {
    const stranger = await createTenant(relay);
    expect((await relay.call('POST', path, '{"verb":"DELETE"}', stranger)).status).toBe(403);
    const url = `${path}/api_key`;
    expect((await relay.call('POST', url, '{"verb":"GET"}', stranger)).status).toBe(403);
    expect((await relay.call('POST', `${url}?verb=GET`, '', { key: null })).status).toBe(401);
  });
});

describe('slow clients', () => {
  const head = `PATCH ${path} HTTP/1.1\r\nhost: x\r\ncontent-length: 100\r\n`;

  test.concurrent.each([
    ['sends nothing', ''],
    ['never ends its headers', head],
    ['never ends its body', `${head}x-auth-token: ${MASTER_KEY}\r\n\r\n{`],
  ])('one that %s is cut off', async (_, text) => {
    const { closed } = await rawRequest(relay.url, text);
    expect(await closed).toMatch(/^HTTP\/1.1 408 .*"status":"error"/s);
  });

  test.concurrent('one with no credentials is refused before its body', async () => {
    const { closed } = await rawRequest(relay.url, `${head}\r\n{`);
    expect(await closed).toMatch(/^HTTP\/1.1 401 /);
  });
});

test('the log holds no failure and no credential', async () => {
  await relay.call('GET', `/v2/nothing?auth_token=${MASTER_KEY}`);
  expect(await relay.stop()).toBe(0);
  expect(relay.output).toContain('"msg":"request"');
  expect(relay.output).not.toContain('"level":"error"');
  expect(relay.output).not.toContain(MASTER_KEY);
});
