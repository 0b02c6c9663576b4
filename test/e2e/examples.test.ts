import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Webhook } from 'standardwebhooks';
import { edrWith, startScript } from '../support/cli.js';
import { sharedBrokerUrl } from '../support/rabbitmq.js';
import { startReceiver } from '../support/receiver.js';
import { MASTER_KEY, startRelay } from '../support/relay.js';
import { eventually } from '../support/wait.js';

const example = (name: string) => fileURLToPath(new URL(`../../examples/${name}`, import.meta.url));

const env = { EDR_AMQP_URL: await sharedBrokerUrl() };
const relay = await startRelay({ ...env, EDR_CONFIG: example('log-files.json') });
const edr = edrWith({ EDR_URL: relay.url, EDR_API_KEY: MASTER_KEY });

test('two log files get the events of their own verbosity', async () => {
  const levels = ['trace', 'debug', 'info', 'error'];
  await relay.publish(levels.map((verbosity) => ({ app_name: 'shop', verbosity, body: {} })));

  const levelsIn = (file: string) =>
    readFileSync(join(relay.dataDir, 'files', file), 'utf8')
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line))
      .filter(({ app_name }) => app_name === 'shop')
      .map(({ verbosity }) => verbosity);
  await eventually(() => {
    expect(levelsIn('debug.log')).toEqual(['debug', 'info', 'error']);
    expect(levelsIn('info.log')).toEqual(['info', 'error']);
  });
});

test('a consumer of an amqp backend with no options gets the critical events', async () => {
  await edr.ok('config', 'apply', example('amqp.json'));
  const consumer = startScript(example('amqp-consumer.js'), [], { env });
  await consumer.printed(/Waiting for edr\.critical\.\*\.\*\.\*/);

  await relay.publish({ app_name: 'recipe', severity: 'warning', body: { disk: 'filling' } });
  await eventually(async () => expect((await relay.status('amqp')).delivered).toBe(1));
  await edr.ok('emit', '--app', 'recipe', '--severity', 'critical', '{"disk":"full"}');

  const payload = await consumer.printed(/^edr\.critical\.info\.[0-9a-f]{32}\.recipe (.*)\n/m);
  expect(JSON.parse(payload)).toMatchObject({ 'Event-Category': 'edr', Body: { disk: 'full' } });
  expect(consumer.stdout).not.toContain('filling');
}, 180_000);

test('an http backend sends its own headers beside the signature', async () => {
  const receiver = await startReceiver();
  const recipe = readFileSync(example('http.json'), 'utf8');
  const onFreePort = recipe.replace('http://127.0.0.1:9000', receiver.url);
  expect(await edr.run(['config', 'apply', '-'], onFreePort)).toMatchObject({ code: 0 });
  await edr.ok('emit', '{"message":"hello"}');

  const [{ url, headers, text }] = await receiver.waitForAccepted(1);
  expect(url).toBe('/events');
  expect(headers).toMatchObject({ authorization: 'Bearer change-me', 'x-source': 'edr-relay' });
  const { secret } = await edr.json('backend', 'secret', 'collector');
  expect(new Webhook(secret).verify(text, headers)).toMatchObject({ body: { message: 'hello' } });
});
