import { mkdirSync, readFileSync, rmdirSync } from 'node:fs';
import { join } from 'node:path';
import { Writable } from 'node:stream';
import type { EdrEvent } from '#core';
import { sinkTypes, type SinkEnvironment } from '#sinks';
import { gelfMessages, startCollector, syslogMessages } from '../../support/collector.js';
import { anEvent } from '../../support/events.js';
import { sharedBrokerUrl, subscribe, uniqueName } from '../../support/rabbitmq.js';
import { startReceiver } from '../../support/receiver.js';
import { cleanUpLater, scratchDir } from '../../support/scratch.js';
import { startTcpProxy } from '../../support/tcp-proxy.js';
import { eventually } from '../../support/wait.js';
import { BODY_ONLY, configure, manualDeadline, numbered, refusedPaths, sendOne } from './driver.js';

/** A real output of one type. A new type joins the suite by adding one. */
interface Target {
  options: Record<string, unknown>;
  environment?: Partial<SinkEnvironment>;
  /** The most characters in a large value, where the protocol has a limit. */
  largest?: number;
  records(): string[];
  /** Makes it unusable, before its first use, and answers with how to mend it. */
  break(): () => void | Promise<void>;
}

const PASSWORD = 'guest';

async function behindProxy(url: string) {
  const proxy = await startTcpProxy(url);
  return {
    url: proxy.url,
    break() {
      proxy.mode = 'refuse';
      return () => void (proxy.mode = 'pass');
    },
  };
}

async function collecting(transport: string, read: (packets: Buffer[]) => string[]) {
  const { options, packets, start, stop } = await startCollector(transport);
  const largest = transport === 'udp' ? 30_000 : undefined;
  return { options, largest, records: () => read(packets), break: () => (stop(), start) };
}

const TRANSPORTS = { gelf: ['udp', 'tcp', 'tls'], syslog: ['udp', 'tcp', 'tls'] };

const targets: Record<string, (transport: string) => Promise<Target>> = {
  gelf: (transport) =>
    collecting(transport, (packets) => gelfMessages(transport, packets).map(String)),
  syslog: (transport) =>
    collecting(transport, (packets) =>
      syslogMessages(transport, packets).map((text) => text.replace(/^(\S+ ){7}/, '')),
    ),
  async amqp() {
    const [brokerUrl, exchange] = [await sharedBrokerUrl(), uniqueName()];
    const { messages } = await subscribe(brokerUrl, exchange);
    const proxy = await behindProxy(brokerUrl);
    const records = () => messages.map(({ content }) => content.toString());
    return { options: { url: proxy.url, exchange }, records, break: proxy.break };
  },
  async console() {
    let text = '';
    const stdout = new Writable({
      write(chunk, _encoding, done) {
        text += chunk;
        done();
      },
    });
    return {
      options: {},
      environment: { console: { stdout, stderr: new Writable() } },
      records: () => text.split('\n').slice(0, -1),
      break() {
        // A stream that has failed stays failed, unlike the process's own.
        const { write } = stdout;
        stdout.write = () => {
          throw new Error('write EPIPE');
        };
        return () => void (stdout.write = write);
      },
    };
  },
  async file() {
    const dataDir = scratchDir();
    const path = join(dataDir, 'files', 'out.log');
    return {
      options: { path: 'out.log' },
      environment: { dataDir },
      records: () => readFileSync(path, 'utf8').split('\n').slice(0, -1),
      break() {
        mkdirSync(path, { recursive: true });
        return () => rmdirSync(path);
      },
    };
  },
  async http() {
    const receiver = await startReceiver();
    const proxy = await behindProxy(receiver.url.replace('//', `//user:${PASSWORD}@`));
    const records = () => receiver.accepted().map(({ text }) => text);
    return { options: { url: proxy.url }, records, break: proxy.break };
  },
};

beforeAll(() => sharedBrokerUrl(), 150_000);

const variants = [...sinkTypes.keys()].flatMap(
  (type): string[][] =>
    TRANSPORTS[type]?.map((transport) => [`${type} type over ${transport}`, type, transport]) ?? [
      [`${type} type`, type, ''],
    ],
);

describe.each(variants)('the %s', (_name, type, transport) => {
  async function setUp(formatter: object = BODY_ONLY) {
    const target = await targets[type](transport);
    const output = configure(type, { ...target.options, formatter }, target.environment);
    const sink = output.open({ connectTimeoutMs: 20_000 });
    cleanUpLater(() => sink.close());

    async function sendAll(events: EdrEvent[]) {
      const results: string[] = [];
      const { maxBatch } = output.traits;
      for (let start = 0; start < events.length; start += maxBatch) {
        const outcomes = await sink.send(events.slice(start, start + maxBatch), manualDeadline());
        results.push(...outcomes.map(({ result }) => result));
      }
      return results;
    }
    const expectRecords = (expected: string[]) =>
      eventually(() => expect(target.records()).toEqual(expected));
    return { target, sink, sendAll, expectRecords };
  }

  test('delivers each event once, in order', async () => {
    const { sendAll, expectRecords } = await setUp();
    const events = numbered(300);
    expect(await sendAll(events)).toEqual(events.map(() => 'delivered'));
    await expectRecords(events.map(({ body }) => body));
  });

  test('takes attempts side by side', async () => {
    const { sink, target } = await setUp();
    const events = numbered(20);
    const outcomes = await Promise.all(events.map((event) => sendOne(sink, event)));
    expect(outcomes).toMatchObject(events.map(() => ({ result: 'delivered' })));
    const bodies = events.map(({ body }) => body).sort();
    await eventually(() => expect(target.records().sort()).toEqual(bodies));
  });

  test('keeps every digit, key and character of a body, however large', async () => {
    const { sendAll, expectRecords, target } = await setUp();
    const bodies = [
      '{"n":7615917337495251231,"x":1.10,"b":1,"10":2,"2":3}',
      '{"__proto__":"😀\\u0000\\ud800\u2028"}',
      `{"big":"${'é'.repeat(target.largest ?? 1_100_000)}"}`,
    ];
    await sendAll(bodies.map((body) => anEvent({ body })));
    await expectRecords(bodies);
  });

  test('keeps line breaks and escapes in metadata as text', async () => {
    const { sink, target } = await setUp({ type: 'json' });
    const appName = 'a\r\nb\u001b[31m';
    await sendOne(sink, { appName });
    await eventually(() => expect(target.records()).toHaveLength(1));
    expect(JSON.parse(target.records()[0]).app_name).toBe(appName);
  });

  test('rejects an event that cannot be formatted, and delivers its neighbours', async () => {
    const { sendAll, target } = await setUp({ type: 'json' });
    const events = [anEvent(), anEvent({ timestamp: NaN }), anEvent()];
    expect(await sendAll(events)).toEqual(['delivered', 'rejected', 'delivered']);
    await eventually(() => expect(target.records()).toHaveLength(2));
  });

  test('fails with a reason and no secret while the output is broken, then recovers', async () => {
    const { sink, target, expectRecords } = await setUp();
    const mend = target.break();
    const outcome = await sendOne(sink);
    expect(outcome).toMatchObject({ result: 'failed', reason: expect.stringMatching(/\w/) });
    expect(JSON.stringify(outcome)).not.toContain(PASSWORD);

    await mend();
    expect(await sendOne(sink, { body: '{"n":2}' })).toMatchObject({ result: 'delivered' });
    await expectRecords(['{"n":2}']);
  });

  test('sends nothing once the deadline has passed, and works afterwards', async () => {
    const { sink, expectRecords } = await setUp();
    const deadline = manualDeadline();
    deadline.expire();
    expect(await sendOne(sink, {}, deadline)).toMatchObject({ result: 'failed' });
    expect(await sendOne(sink, { body: '{"n":2}' })).toMatchObject({ result: 'delivered' });
    await expectRecords(['{"n":2}']);
  });

  test('can be closed twice, and fails afterwards', async () => {
    const { sink } = await setUp();
    await sendOne(sink);
    await sink.close();
    await sink.close();
    expect(await sendOne(sink)).toMatchObject({ result: 'failed' });
  });

  test('refuses unknown options and formatters by name', async () => {
    const { options } = await targets[type](transport);
    const refused = (more: object) => refusedPaths(type, { ...options, ...more });
    expect(refused({ colour: 1 })).toEqual(['colour']);
    expect(refused({ formatter: { type: 'xml' } })).toEqual(['formatter.type']);
    expect(refused({ formatter: { options: { x: 1 } } })).toEqual(['formatter.options.x']);
  });

  test('describes every option in a schema that stands alone', () => {
    const { schema } = sinkTypes.get(type)!;
    expect(JSON.stringify(schema)).not.toContain('$ref');
    for (const property of Object.values(schema.properties)) {
      expect(property).toHaveProperty('description');
    }
  });
});
