import { openChannel, sharedBrokerUrl } from '../support/rabbitmq.js';
import { startReceiver } from '../support/receiver.js';
import { startRelay } from '../support/relay.js';
import { subscribed } from '../support/socket.js';
import { addSource, sourceBecomes } from '../support/sources.js';
import { createTenant, refusedFields, webhookOf } from '../support/tenants.js';
import { eventually } from '../support/wait.js';

const CONFIG = '/v2/system_configs/edr';
let relay;
let url;
beforeAll(async () => {
  [relay, url] = await Promise.all([
    startRelay({ EDR_ALLOW_NETWORKS: '127.0.0.0/8' }),
    sharedBrokerUrl(),
  ]);
}, 180_000);

async function hooked(fields) {
  const [tenant, receiver] = await Promise.all([createTenant(relay), startReceiver()]);
  await webhookOf(relay, tenant, { uri: receiver.url, ...fields });
  return {
    ...tenant,
    receiver,
    bodies: () => receiver.accepted().map(({ text }) => JSON.parse(text)),
  };
}

test("a Kazoo call event fires its own account's webhook and socket, once", async () => {
  const hook = { hook: 'channel_destroy' };
  const accounts = await Promise.all([hooked(hook), hooked(hook)]);
  const { send } = await addSource(relay, url, 'kazoo', { modules: ['channel_destroy'] });
  const sockets = await Promise.all(
    accounts.map(({ key }) => subscribed(relay, { binding: 'edr.ok.info.*' }, key)),
  );
  const hangUp = ({ id }, call) =>
    send(
      { 'Call-ID': call, 'Msg-ID': '1', 'Custom-Channel-Vars': { 'Account-ID': id } },
      `call.CHANNEL_DESTROY.${call}`,
      'callevt',
    );
  hangUp(accounts[0], 'call0');
  hangUp(accounts[0], 'call0');
  hangUp(accounts[1], 'call1');
  await Promise.all(accounts.map(({ receiver }) => receiver.waitForAccepted(1)));
  accounts.forEach(({ id, bodies }, n) => {
    expect(bodies()).toMatchObject([
      { hook_event: 'channel_destroy', call_id: `call${n}`, account_id: id },
    ]);
  });
  for (const [n, socket] of sockets.entries()) {
    expect(await socket.events()).toMatchObject([{ data: { body: { call_id: `call${n}` } } }]);
  }
});

test('custom_data.type selects notifications by their name', async () => {
  const { id, receiver, bodies } = await hooked({
    hook: 'notifications',
    custom_data: { type: 'missed_call' },
  });
  const { send } = await addSource(relay, url, 'kazoo', { modules: ['notifications'] });
  for (const name of ['voicemail_new', 'missed_call']) {
    send({ 'Event-Name': name, 'Account-ID': id }, `notifications.${name}`, 'notifications');
  }
  await receiver.waitForAccepted(1);
  expect(bodies()).toMatchObject([{ event_name: 'missed_call' }]);
});

test('malformed messages are set aside with their reasons while the rest flow', async () => {
  await relay.ok('PUT', '/v2/webhooks', {
    id: 'strict',
    schema: { type: 'object', required: ['total'] },
  });
  const { name, queue, channel, send } = await addSource(relay, url);
  const bad = ['not json', '[{"body":{}}]', '{"event_type":"strict","body":{}}'];
  for (const text of bad) {
    send({ id: text, Body: {} });
    send(text);
    send({ id: text, body: {} });
  }
  await sourceBecomes(relay, name, { accepted: 3, duplicates: 3, rejected: 3 });
  const reasons = {};
  for (let message; (message = await channel.get(`${queue}.rejected`, { noAck: true }));) {
    reasons[message.content.toString()] = message.properties.headers['x-edr-reason'];
  }
  expect(Object.keys(reasons).sort()).toEqual([...bad].sort());
  expect(reasons[bad[2]]).toMatch(/total/);
});

test("a source skips its own installation's messages, and takes another relay's", async () => {
  const { name, channel, send } = await addSource(relay, url);
  await relay.register({
    name,
    type: 'amqp',
    options: { url, exchange: name },
    bindings: [{ app_name: 'loop' }],
  });
  send({ app_name: 'loop', body: {} });
  await sourceBecomes(relay, name, { accepted: 1, skipped: 1 });
  const properties = { appId: 'edr-relay', headers: { 'x-edr-installation': 'another' } };
  channel.publish(name, 'key', Buffer.from('{"app_name":"loop","body":{}}'), properties);
  await sourceBecomes(relay, name, { accepted: 2, skipped: 2 });
});

test('a deleted queue is made again, and a removed routing key is unbound', async () => {
  const { name, queue, options, channel, send } = await addSource(relay, url);
  await channel.deleteQueue(queue);
  const consumers = (count) =>
    eventually(async () => {
      expect((await (await openChannel(url)).checkQueue(queue)).consumerCount).toBe(count);
    });
  await consumers(1);
  const apply = (more) =>
    relay.ok('POST', `${CONFIG}/apply`, { sources: [{ name, type: 'amqp', options, ...more }] });
  await apply({ enabled: false });
  await consumers(0);
  await apply({ options: { ...options, routing_keys: ['wanted'] } });
  await consumers(1);
  send('junk', 'other');
  send({ body: {} }, 'wanted');
  await sourceBecomes(relay, name, { accepted: 1, rejected: 0 });
});

test('sources are checked by field, and their passwords are masked and kept', async () => {
  const refused = (sources) => refusedFields(relay.call('PATCH', CONFIG, { sources }));
  const source = (options) => ({ name: 'secret', type: 'amqp', enabled: false, options });
  expect(await refused([source({ modules: [] })])).toEqual(['sources.0.options.modules']);
  expect(await refused([source({}), source({})])).toEqual(['sources.1.name']);
  expect(await refusedFields(relay.call('PATCH', `${CONFIG}/zone`, { sources: [] }))).toEqual([
    'sources',
  ]);

  const apply = (password) =>
    relay.call('POST', `${CONFIG}/apply`, {
      sources: [source({ url: `amqp://u:${password}@127.0.0.1:1` })],
    });
  const answers = [await apply('hunter2')];
  for (const path of [CONFIG, `${CONFIG}/zone?with_defaults=true`, '/v2/audit', '/v2/sources'])
    answers.push(await relay.call('GET', path));
  for (const { status, text } of answers)
    expect([status, text.includes('hunter2')]).toEqual([200, false]);
  expect((await apply('********')).data.changes).toEqual([]);
  expect(await refused([source({ url: 'amqp://u:********@127.0.0.1:2' })])).toEqual([
    'sources.0.options.url',
  ]);
});

test('killing the service during intake loses nothing', async () => {
  const { id, receiver, bodies } = await hooked({ hook: 'counted' });
  const { send } = await addSource(relay, url, 'amqp', { prefetch: 2 });
  for (let n = 0; n < 300; n++)
    send({ id: `e${n}`, event_type: 'counted', account_id: id, body: { n } });
  await receiver.waitForAccepted(1);
  await relay.stop('SIGKILL');
  await relay.start();
  await eventually(() => expect(new Set(bodies().map(({ n }) => n)).size).toBe(300), 50_000);
  expect(await relay.stop()).toBe(0);
});
