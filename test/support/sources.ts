import { openChannel, uniqueName } from './rabbitmq.js';
import type { Relay } from './relay.js';
import { eventually } from './wait.js';

export function sourceBecomes(relay: Relay, name: string, expected: object) {
  return eventually(async () => {
    const sources: { name: string }[] = await relay.ok('GET', '/v2/sources');
    expect(sources.find((source) => source.name === name)).toMatchObject(expected);
  });
}

/** A running source. That of type `amqp` reads an exchange with the source's name. */
export async function addSource(relay: Relay, url: string, type = 'amqp', more: object = {}) {
  const name = uniqueName();
  const options = { url, ...(type === 'amqp' && { exchange: name }), ...more };
  await relay.ok('POST', '/v2/system_configs/edr/apply', { sources: [{ name, type, options }] });
  await sourceBecomes(relay, name, { state: 'consuming' });
  const channel = await openChannel(url);
  function send(message: unknown, key = 'key', exchange = name) {
    const text = typeof message === 'string' ? message : JSON.stringify(message);
    channel.publish(exchange, key, Buffer.from(text), { persistent: true });
  }
  return { name, queue: `edr.${name}`, options, channel, send };
}
