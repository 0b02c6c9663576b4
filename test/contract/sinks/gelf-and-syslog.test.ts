import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { gunzipSync, inflateSync } from 'node:zlib';
import { systemClock } from '#core';
import { createFormatter } from '#formatters';
import { sinkTypes } from '#sinks';
import { MASK, restoreSecrets } from '../../../libs/config/secrets.js';
import { SocketSink } from '../../../libs/sinks/socket/socket-sink.js';
import { gelfMessages, startCollector, syslogMessages } from '../../support/collector.js';
import { FakeClock } from '../../support/fake-clock.js';
import { cleanUpLater } from '../../support/scratch.js';
import { startStalledListener } from '../../support/stalled-listener.js';
import { eventually } from '../../support/wait.js';
import { BODY_ONLY, manualDeadline, numbered, openSink, refusedPaths, sendOne } from './driver.js';

const DELIVERED = { result: 'delivered' };
const bodyOf = (bytes: number) => `{"t":"${'x'.repeat(bytes - 8)}"}`;

async function setUp(type: string, transport: string, more: object = { formatter: BODY_ONLY }) {
  const collector = await startCollector(transport);
  return { ...collector, sink: openSink(type, { ...collector.options, ...more }) };
}

describe('gelf', () => {
  test.each([
    ['gzip', gunzipSync],
    ['zlib', inflateSync],
  ])('sends GELF by default, compressed with %s', async (compression, expand) => {
    const { sink, packets } = await setUp('gelf', 'udp', { compression });
    await sendOne(sink, { body: '{"message":"héllo"}' });
    const message = JSON.parse(expand(packets[0]).toString());
    expect(message).toMatchObject({ version: '1.1', short_message: 'héllo' });
  });

  test('sends the text of on_encode_failure in place of a message that is too large', async () => {
    const formatter = { options: { on_encode_failure: 'too large' } };
    const { sink, packets } = await setUp('gelf', 'udp', { formatter });
    expect(await sendOne(sink, { body: bodyOf(200_000) })).toEqual(DELIVERED);
    await eventually(() => expect(JSON.parse(packets[0]).short_message).toBe('too large'));
  });

  test('fills 128 chunks, and rejects one byte more', async () => {
    const { sink, packets } = await setUp('gelf', 'udp');
    const body = bodyOf(128 * 1408);
    expect(await sendOne(sink, { body })).toEqual(DELIVERED);
    await eventually(() => expect(gelfMessages('udp', packets).map(String)).toEqual([body]));
    expect(packets.map(({ length }) => length)).toEqual(Array(128).fill(1420));
    expect(await sendOne(sink, { body: bodyOf(128 * 1408 + 1) })).toMatchObject({
      result: 'rejected',
      reason: expect.stringContaining('128 chunks'),
    });
  });
});

describe('syslog', () => {
  test('keeps header fields to the characters and lengths of RFC 5424', async () => {
    const { sink, packets } = await setUp('syslog', 'tcp');
    const names = {
      node: 'n'.repeat(300),
      appName: 'a b\n😀'.repeat(20),
      eventType: 'e'.repeat(40),
    };
    await sendOne(sink, { ...names, verbosity: 'fatal' });
    const fields = `${'n'.repeat(255)} ${'a_b__'.repeat(9)}a_b - ${'e'.repeat(32)}`;
    expect(syslogMessages('tcp', packets)).toEqual([
      `<10>1 2026-01-02T03:04:05.678Z ${fields} - {"n":1}`,
    ]);
  });

  test('fills a datagram, and rejects one byte more', async () => {
    const { sink } = await setUp('syslog', 'udp');
    const room = 65_507 - '<14>1 2026-01-02T03:04:05.678Z edr@test calls - - - '.length;
    expect(await sendOne(sink, { body: bodyOf(room) })).toEqual(DELIVERED);
    expect(await sendOne(sink, { body: bodyOf(room + 1) })).toMatchObject({ result: 'rejected' });
  });
});

describe.each(['gelf', 'syslog'])('%s on a stream', (type) => {
  test('sends one line for each message with newline framing', async () => {
    const formatter = { type: 'json', options: { include_metadata: false, pretty: true } };
    const { sink, packets } = await setUp(type, 'tcp', { framing: 'newline', formatter });
    await sink.send(numbered(2), manualDeadline());
    const lines = Buffer.concat(packets).toString().split('\n');
    expect(lines.pop()).toBe('');
    expect(lines.map((line) => JSON.parse(line.replace(/^<14>[^{]+/, '')))).toEqual([
      { n: 0 },
      { n: 1 },
    ]);
  });

  test.each(['close', 'closeIdle', 'the collector'])('sends close_notify on %s', async (cause) => {
    // TLS 1.3 hides the type of a record.
    const { options, clients } = await startCollector('tls', { maxVersion: 'TLSv1.2' });
    const sent: Buffer[] = [];
    const tap = createServer({ allowHalfOpen: true }, (client) => {
      const server = connect({ port: options.port, host: options.host, allowHalfOpen: true });
      client
        .on('data', (data) => sent.push(data))
        .pipe(server)
        .pipe(client);
    });
    await once(tap.listen(0, options.host), 'listening');
    cleanUpLater(() => void tap.close());
    const sink = openSink(type, { ...options, port: tap.address().port });
    expect(await sendOne(sink)).toEqual(DELIVERED);

    if (cause === 'the collector') for (const client of clients) client.end();
    else await sink[cause](0);
    const ALERT = 21;
    await eventually(() => expect(sent.at(-1)[0]).toBe(ALERT));
  });
});

test('a datagram that the system cannot send costs no other, and none is repeated', async () => {
  const { options, packets } = await startCollector('udp');
  const settings = { endpoint: options, clock: systemClock, connectTimeoutMs: 20_000 };
  const sink = new SocketSink(settings, createFormatter(BODY_ONLY), (text) => [Buffer.from(text)]);
  cleanUpLater(() => sink.close());
  const events = numbered(3);
  events[1].body = bodyOf(70_000);
  const outcomes = await sink.send(events, manualDeadline());
  expect(outcomes.map(({ result }) => result)).toEqual(['delivered', 'rejected', 'delivered']);
  expect(packets.map(String)).toEqual(['{"n":0}', '{"n":2}']);
});

describe('the connection', () => {
  test('waits for a slow first address when the second refuses', async () => {
    const { options, packets } = await startCollector('tcp');
    const slow = await startStalledListener('127.0.0.2', `tcp://127.0.0.1:${options.port}`);
    const found = ['127.0.0.2', '127.0.0.3'].map((address) => ({ address, family: 4 }));
    const resolve = (_name, _options, done) =>
      setImmediate(() => {
        done(null, found);
        setImmediate(slow.resume);
      });
    const environment = { lookups: { resolverFor: () => resolve }, allowNetworks: ['127.0.0.0/8'] };
    const sink = openSink('gelf', { ...options, host: 'logs.test' }, environment, { tenant: true });
    expect(await sendOne(sink)).toEqual(DELIVERED);
    await eventually(() => expect(gelfMessages('tcp', packets)).toHaveLength(1));
  });

  test.each(['udp', 'tcp'])('follows a name that moves, over %s', async (transport) => {
    const old = await startCollector(transport);
    const { port } = old.options;
    const moved = await startCollector(transport, {}, { host: '127.0.0.2', port });
    let [address, skippedMs] = ['127.0.0.1', 0];
    const resolve = (_name, _options, done) =>
      setImmediate(() => done(address ? null : new Error('down'), [{ address, family: 4 }]));
    const environment = {
      clock: { ...systemClock, steady: () => systemClock.steady() + skippedMs },
      lookups: { resolverFor: () => resolve },
      allowNetworks: ['127.0.0.0/8'],
    };
    const options = { host: 'logs.test', port, transport };
    const sink = openSink('syslog', options, environment, { tenant: true });
    for (address of ['127.0.0.1', '127.0.0.1', '', '127.0.0.2']) {
      expect(await sendOne(sink)).toEqual(DELIVERED);
      skippedMs += 30_000;
    }
    const counts = [old, moved].map(({ packets }) => syslogMessages(transport, packets).length);
    expect(counts).toEqual([3, 1]);
  });

  test('is made anew after the collector hangs up', async () => {
    const { sink, packets, clients } = await setUp('syslog', 'tcp');
    await sendOne(sink);
    for (const client of clients) client.end();
    await eventually(() => expect(clients.size).toBe(0));
    expect(await sendOne(sink)).toEqual(DELIVERED);
    expect(syslogMessages('tcp', packets)).toHaveLength(2);
  });

  test('is tried again after pauses that double, up to two seconds', async () => {
    const [{ options, stop }, clock] = [await startCollector('tcp'), new FakeClock()];
    stop();
    const timers: number[] = [];
    const after = (ms: number, run: () => void) => (timers.push(ms), clock.after(ms, run));
    const sink = openSink('syslog', options, { clock: { steady: () => clock.steady(), after } });
    for (let attempt = 0; attempt < 8; attempt++) {
      const outcome = sendOne(sink);
      clock.advance(2000);
      expect((await outcome).reason).toContain('ECONNREFUSED');
    }
    expect(timers.filter((ms) => ms < 20_000)).toEqual([100, 200, 400, 800, 1600, 2000, 2000]);
  });

  test('fails when either side refuses the certificate of the other', async () => {
    const { options } = await startCollector('tls', { requestCert: true });
    const send = (tls?: object) => sendOne(openSink('syslog', { ...options, tls }));
    expect((await send()).reason).toMatch(/self.signed/);
    expect(await send(options.tls)).toMatchObject({ result: 'failed' });
  });

  test.each(['udp', 'tcp', 'tls'])('of a tenant is guarded over %s', async (transport) => {
    const { options, packets } = await startCollector(transport);
    const named = { ...options, host: 'localhost', tls: options.tls && { verify: false } };
    const send = (allowNetworks: string[]) =>
      sendOne(openSink('syslog', named, { allowNetworks }, { tenant: true }));
    expect((await send([])).reason).toContain('EDR_ALLOW_NETWORKS');
    expect(packets).toEqual([]);
    expect(await send(['127.0.0.1'])).toEqual(DELIVERED);
  });
});

describe.each(['gelf', 'syslog'])('options of %s', (type) => {
  test.each(['127.0.0.1', '2130706433', '0x7f.1', '::1', '[::ffff:127.0.0.1]'])(
    'refuse a tenant the host %s',
    (host) => {
      expect(refusedPaths(type, { host })).toEqual([]);
      expect(refusedPaths(type, { host }, {}, { tenant: true })).toEqual(['host']);
    },
  );

  test.each([
    ['host', { host: 'localhost:514' }],
    ['host', { host: 'udp://localhost' }],
    ['port', { port: 0 }],
    ['tls', { tls: { verify: false } }],
    ['address_family', { address_family: 'ipv6' }],
    ['framing', { framing: 'newline' }],
    ['compression', { transport: 'tcp', compression: 'gzip' }],
  ])('are refused at %s (%#)', (path, options) => {
    expect(refusedPaths(type, { host: '127.0.0.1', ...options })).toEqual([path]);
  });

  test('keep a masked key only for the same host and port', () => {
    const stored = { host: 'logs.example', port: 6514, tls: { key: 'private' } };
    const restore = (change: object) =>
      restoreSecrets(
        sinkTypes.get(type)!.schema,
        { ...stored, tls: { key: MASK }, ...change },
        stored,
      );
    expect(restore({})).toEqual(stored);
    expect(() => restore({ host: 'other.example' })).toThrow();
    expect(() => restore({ port: 6515 })).toThrow();
  });
});
