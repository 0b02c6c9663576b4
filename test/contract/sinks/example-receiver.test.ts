import { fileURLToPath } from 'node:url';
import { generateSecret } from '#sinks';
import { startScript } from '../../support/cli.js';
import { anEvent } from '../../support/events.js';
import { openSink, sendOne } from './driver.js';

test('the example receiver handles each genuine request once, in every format', async () => {
  const secret = generateSecret();
  const script = fileURLToPath(new URL('../../../examples/receiver.js', import.meta.url));
  const receiver = startScript(script, [], { env: { WEBHOOK_SECRET: secret, PORT: '0' } });
  const uri = await receiver.printed(/Listening on (\S+)\n/);
  const statusOf = async (fields: object, event = anEvent()) =>
    (await sendOne(openSink('webhook', { uri, secret, ...fields }), event)).statusCode;

  expect(await statusOf({ secret: generateSecret() })).toBe(401);
  const formats = [
    { format: 'json' },
    { format: 'json', batch: {} },
    { format: 'json', batch: { format: 'ndjson' } },
    { format: 'form-data' },
    { http_verb: 'get' },
  ];
  for (const [n, fields] of formats.entries()) {
    const event = anEvent({ body: `{"n":${n}}` });
    expect([await statusOf(fields, event), await statusOf(fields, event)]).toEqual([204, 204]);
  }
  await receiver.printed(/("4")/);
  expect(receiver.stdout).toBe('{"n":0}\n{"n":1}\n{"n":2}\n[["n","3"]]\n[["n","4"]]\n');
});
