import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { EdrClient } from '#client';
import { backend, numbered, statusBecomes } from '../support/backends.js';
import { PROGRAMS, provide } from '../support/programs.js';
import { MASTER_KEY, startRelay } from '../support/relay.js';

const RULES = fileURLToPath(new URL('../../examples/prometheus-alerts.yml', import.meta.url));
const { path } = (await provide(PROGRAMS.promtool)) as { path: string };

function promtool(args: string[], input?: string) {
  const { status, stdout, stderr } = spawnSync(path, args, { input, encoding: 'utf8' });
  return { status, output: stdout + stderr };
}

test('promtool accepts the alert rules', () => {
  expect(promtool(['check', 'rules', RULES])).toEqual({
    status: 0,
    output: expect.stringContaining('5 rules found'),
  });
});

test('promtool accepts what a read key scrapes, and it has every metric of the rules', async () => {
  const relay = await startRelay();
  await relay.register(backend('log', 'file', { path: 'events.log' }));
  await relay.publish(numbered('log', 2));
  await statusBecomes(relay, 'log', { delivered: 2 });
  const id = await new EdrClient({ url: relay.url, apiKey: MASTER_KEY }).accounts.currentId();
  const scoped = { name: 'prometheus', scopes: ['read'] };
  const { api_key: key } = await relay.ok('PUT', `/v2/accounts/${id}/api_keys`, scoped);
  const { text, headers } = await relay.call('GET', '/metrics', undefined, { key });
  await relay.stop();

  expect(headers.get('content-type')).toMatch(/^text\/plain; version=0\.0\.4/);
  expect(promtool(['check', 'metrics'], text)).toEqual({ status: 0, output: '' });
  const named = readFileSync(RULES, 'utf8').match(/\bedr_\w+/g) ?? [];
  expect(named.length).toBeGreaterThan(2);
  for (const name of [...named, 'process_resident_memory_bytes']) {
    expect(text).toMatch(new RegExp(`^# TYPE ${name} `, 'm'));
  }
});
