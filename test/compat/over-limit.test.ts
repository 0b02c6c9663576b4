import { startReceiver } from '../support/receiver.js';
import { startRelay } from '../support/relay.js';
import { eventually } from '../support/wait.js';
import { fixture, STORED } from './support.js';
import { readArchive } from './tools/archive.js';
import { restoreLargeDocuments } from './tools/large-documents.js';

const files = restoreLargeDocuments(readArchive(fixture('over-limit.br')));
const { ordinary, template, customData, bindings } = JSON.parse(files['contents.json'].toString());

describe.each(['sqlite', 'redis'])('what the release stored past the limits, on %s', (store) => {
  let relay;
  const statusOf = (path, owner) => relay.ok('GET', `${path}/status`, undefined, owner);

  beforeAll(async () => {
    const env = await STORED[store](files);
    relay = await startRelay({ ...env, NODE_OPTIONS: '--max-old-space-size=512' });
  });
  afterAll(() => relay?.stop('SIGKILL'));

  test('does not keep another tenant from its backlog or its new events', async () => {
    const receiver = await startReceiver();
    await relay.ok('PATCH', ordinary.webhook, { uri: receiver.url, enabled: true }, ordinary);
    await relay.publish({ event_type: 'job', body: {} }, ordinary);
    expect(await receiver.waitForAccepted(3)).toHaveLength(3);
  });

  test('a backlog whose records are too large becomes dead letters, and the status says why', () =>
    eventually(async () =>
      expect(await statusOf(template.webhook, template)).toMatchObject({
        matched: 4,
        pending: 0,
        dead: 4,
        last_error: expect.stringMatching(/8,?388,?608|8 MiB/),
      }),
    ));

  test('backends with too many index entries stay whole, match, and name a limit', async () => {
    for (const path of bindings.backends) {
      expect((await relay.ok('GET', path, undefined, bindings)).bindings).toHaveLength(1000);
      const { last_error: problem } = await statusOf(path, bindings);
      expect(problem).toMatch(/max_index_entries|max_document_bytes/);
    }
    const receiver = await startReceiver();
    const second = bindings.backends[1];
    await relay.ok('PATCH', second, { options: { url: receiver.url } });
    const event = { event_type: 'second.999.30', app_name: 'app30', body: {} };
    expect(await relay.publish(event, bindings)).toMatchObject({ deliveries: 1 });
    await receiver.waitForAccepted(1);
  });

  test('a webhook that is too large stays whole, names the limit, and can be made smaller', async () => {
    const { webhook } = customData;
    const stored = await relay.ok('GET', webhook, undefined, customData);
    expect(stored.custom_data.text.length).toBe(4_000_000);
    expect((await statusOf(webhook, customData)).last_error).toMatch(/max_document_bytes/);
    await relay.ok('PATCH', webhook, { custom_data: null }, customData);
    expect((await statusOf(webhook, customData)).last_error).toBeNull();
  });
});
