import { httpBackend, numbered, statusBecomes } from '../support/backends.js';
import { startCluster } from '../support/cluster.js';
import { startReceiver } from '../support/receiver.js';

test('an api node has a worker probe, and tells when no worker is left', async () => {
  const [api, worker] = await startCluster(2, [{ EDR_ROLES: 'api' }, { EDR_ROLES: 'worker' }]);
  const receiver = await startReceiver(() => 410);
  await api.register(httpBackend('remote', receiver.url));
  await api.publish(numbered('remote', 3));
  await statusBecomes(api, 'remote', { state: 'auto_disabled' });
  receiver.respond = () => 200;
  expect(await api.ok('POST', '/v2/backends/remote/probe')).toMatchObject({ result: 'recovered' });
  await statusBecomes(api, 'remote', { state: 'active', delivered: 3, blocked_reason: null });

  await worker.stop();
  const blocked_reason = expect.stringContaining('no node with the role worker');
  await statusBecomes(api, 'remote', { state: 'backing_off', blocked_reason });
  const { account_id } = await api.ok('PUT', '/v2/api_auth', { api_key: api.settings.EDR_API_KEY });
  expect(await api.ok('GET', `/v2/accounts/${account_id}/destinations`)).toMatchObject([
    { needs_attention: true },
  ]);
  expect((await api.call('GET', '/metrics')).text).toContain('"remote",state="backing_off"} 1');
});
