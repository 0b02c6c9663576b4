/** What the release accepted and could not survive, each in a tenant of its own. */
import type { Api } from '../../../bench/harness/api.js';
import { repeatingTemplate, textEvent, wideBindings } from '../../../bench/loads/inputs.js';
import { keepForYears } from './ordinary-data.js';

/** Reserved never to resolve. No test lets a delivery get as far as this address. */
const NOWHERE = 'http://receiver.invalid/';

/** The server must have no `worker` role, or it runs out of memory on the template. */
export async function writeOverLimitData(master: Api): Promise<object> {
  await keepForYears(master);
  const webhook = { name: 'hook', uri: NOWHERE, hook: 'job', format: 'json' };

  const ordinary = await master.createAccount('Ordinary');
  const held = await ordinary.api.create(`${ordinary.path}/webhooks`, webhook);
  await ordinary.api.call('POST', '/v2/events', [textEvent(10), textEvent(10)]);
  await ordinary.api.call('PATCH', held, { enabled: false });

  const template = await master.createAccount('Template');
  const formatted = await template.api.create(`${template.path}/webhooks`, {
    ...webhook,
    formatter: repeatingTemplate,
  });
  await template.api.call('POST', '/v2/events', Array<object>(4).fill(textEvent(1_000_000)));

  const customData = await master.createAccount('Custom data');
  const large = await customData.api.create(`${customData.path}/webhooks`, {
    ...webhook,
    custom_data: { text: 'x'.repeat(4_000_000) },
  });

  const bindings = await master.createAccount('Bindings');
  const backends = [];
  for (const name of ['first', 'second']) {
    const backend = { name, type: 'http', options: { url: NOWHERE }, bindings: wideBindings(name) };
    backends.push(await bindings.api.create(`${bindings.path}/backends`, backend));
  }
  return {
    ordinary: { key: ordinary.api.key, webhook: held },
    template: { key: template.api.key, webhook: formatted },
    customData: { key: customData.api.key, webhook: large },
    bindings: { key: bindings.api.key, backends },
  };
}
