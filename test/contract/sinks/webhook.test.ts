import { createPublicKey, verify } from 'node:crypto';
import { Webhook, WebhookAsymmetricSigner } from 'standardwebhooks';
import { generateSecret, publicKeyOf, sinkTypes, verifySignature } from '#sinks';
import { FakeClock } from '../../support/fake-clock.js';
import { startReceiver } from '../../support/receiver.js';
import { openSink, refusedPaths, sendOne } from './driver.js';

const receiver = await startReceiver();
const uri = receiver.url;
const secret = generateSecret();
const body = '{"9":7615917337495251231,"user":{"name":"Ann Lée"},"tags":["a","b"]}';
const form = '9=7615917337495251231&user[name]=Ann+L%C3%A9e&tags[]=a&tags[]=b';

async function requestOf(fields: object, event = {}) {
  const sink = openSink('webhook', { name: 'ignored', uri, hook: 'all', secret, ...fields });
  const outcome = await sendOne(sink, { body, eventType: 'sms', ...event });
  expect(outcome).toMatchObject({ result: 'delivered' });
  return receiver.requests.at(-1)!;
}

const checkSigned = (payload: string, headers) =>
  new Webhook(secret).verify(payload, headers, { jsonParse: false });

describe('payloads', () => {
  test.each([
    [{}, 'POST', 'application/x-www-form-urlencoded', form],
    [{ format: 'json', http_verb: 'put' }, 'PUT', 'application/json', body],
  ])('%j sends the signed body', async (fields, method, type, text) => {
    const request = await requestOf(fields);
    expect(request).toMatchObject({ method, text });
    expect(request.headers).toMatchObject({
      'content-type': type,
      'x-hook-id': 'hook1',
      'x-account-id': 'owner1',
      'x-event-type': 'sms',
    });
    checkSigned(text, request.headers);
  });

  test.each([
    ['/in', body, form],
    ['/in?k=a%20b', body, `k=a%20b&${form}`],
    ['/in?k=1', '{}', 'k=1'],
  ])('a get of %s with %s signs its whole query', async (path, body, query) => {
    const request = await requestOf({ uri: uri + path, http_verb: 'get' }, { body });
    expect(request).toMatchObject({ method: 'GET', url: `/in?${query}`, text: '' });
    expect(request.headers['content-type']).toBeUndefined();
    checkSigned(query, request.headers);
  });

  test('an event too large for a URL is rejected', async () => {
    const sink = openSink('webhook', { uri, http_verb: 'get' });
    expect(await sendOne(sink, { body: `{"a":"${'é'.repeat(1400)}"}` })).toEqual({
      result: 'rejected',
      reason: expect.stringContaining('too large for a URL'),
    });
  });

  test.each([
    ['sms', 'type=user&action=all&k=2'],
    ['object', 'type=device&k=2'],
    [['notifications'], 'type=device&k=2'],
  ])('custom data on the hook %j gives %s', async (hook, text) => {
    const fields = { hook, custom_data: { type: 'user', action: 'all', k: 2 } };
    expect((await requestOf(fields, { body: '{"k":1,"type":"device"}' })).text).toBe(text);
  });

  test('a formatter gets the body with custom data', async () => {
    const fields = { formatter: { type: 'json' }, custom_data: { k: 2 } };
    const { text } = await requestOf(fields, { body: '{"n":1}' });
    expect(JSON.parse(text)).toMatchObject({ event_type: 'sms', body: { n: 1, k: 2 } });
    expect((await requestOf({ ...fields, http_verb: 'get' })).url).toContain('&body[k]=2');
  });

  test('an odd event type stays the text of one header', async () => {
    const eventType = ' a\r\nX-Evil: 😀, 100% ';
    const { headers } = await requestOf({}, { eventType });
    expect(decodeURIComponent(headers['x-event-type'])).toBe(eventType);
    expect(headers['x-evil']).toBeUndefined();
  });
});

describe('signatures', () => {
  test('Ed25519 verifies with the public key alone', async () => {
    const key = sinkTypes.get('http')!.complete!({ signature: 'ed25519' }).secret;
    const publicKey = new WebhookAsymmetricSigner(key).publicKey();
    expect([publicKeyOf(key), publicKeyOf(secret)]).toEqual([publicKey, undefined]);

    const { headers, text } = await requestOf({ secret: key });
    const [version, signature] = headers['webhook-signature'].split(',');
    const x = Buffer.from(publicKey.slice(5), 'base64').toString('base64url');
    const jwk = createPublicKey({ format: 'jwk', key: { kty: 'OKP', crv: 'Ed25519', x } });
    const signed = Buffer.from(`${headers['webhook-id']}.${headers['webhook-timestamp']}.${text}`);
    expect(version).toBe('v1a');
    expect(verify(null, signed, jwk, Buffer.from(signature, 'base64'))).toBe(true);

    const isValid = (key, payload) => verifySignature(key, headers, payload, Date.now()).valid;
    expect([isValid(publicKey, text), isValid(key, text)]).toEqual([true, true]);
    expect(isValid(publicKey, `${text}&`)).toBe(false);
    expect(isValid(publicKeyOf(generateSecret('ed25519')), text)).toBe(false);
  });

  test('a seed may be followed by its own public key, and by no other', () => {
    const key = generateSecret('ed25519');
    const withTail = (tail) => {
      const parts = [key, publicKeyOf(tail)].map((text) => Buffer.from(text.slice(5), 'base64'));
      return `whsk_${Buffer.concat(parts).toString('base64')}`;
    };
    expect(publicKeyOf(withTail(key))).toBe(publicKeyOf(key));
    expect(publicKeyOf(withTail(generateSecret('ed25519')))).toBeUndefined();
  });

  test('a retiring secret signs too, until its time', async () => {
    const clock = new FakeClock(Date.now());
    const retiring = { secret: generateSecret(), until: clock.now() + 1000 };
    const sink = openSink('webhook', { uri, secret, format: 'json' }, { clock }, { retiring });
    await sendOne(sink);
    clock.advance(1000);
    await sendOne(sink);

    const [during, after] = receiver.requests.slice(-2);
    const old = new Webhook(retiring.secret);
    for (const { text, headers } of [during, after]) checkSigned(text, headers);
    expect(old.verify(during.text, during.headers)).toEqual({ n: 1 });
    expect(() => old.verify(after.text, after.headers)).toThrow('No matching signature');
  });
});

test.each([
  ['uri', { uri: undefined }],
  ['uri', { uri: 'ftp://127.0.0.1/' }],
  ['http_verb', { http_verb: 'patch' }],
  ['format', { format: 'xml' }],
  ['custom_data', { custom_data: [] }],
  ['formatter.type', { formatter: { type: 'xml' } }],
  ['headers.X-Hook-ID', { headers: { 'X-Hook-ID': 'other' } }],
  ['signature', { signature: 'rsa' }],
  ['secret', { signature: 'ed25519', secret: `whsec_${'A'.repeat(32)}` }],
  ['secret', { signature: 'hmac', secret: `whsk_${'A'.repeat(43)}=` }],
  ['secret', { secret: 'whsk_AAAA' }],
  ['batch', { batch: {} }],
  ['batch', { batch: {}, format: 'json', http_verb: 'get' }],
  ['batch.max_events', { batch: { max_events: 0 } }],
  ['batch.format', { batch: { format: 'ndjson' }, formatter: { options: { pretty: true } } }],
])('a webhook is refused at %s for %j', (path, fields) => {
  expect(refusedPaths('webhook', { uri, ...fields })).toEqual([path]);
});
