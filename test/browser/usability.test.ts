import axe from 'axe-core';
import { goTo, press, sees, signedIn } from '../support/browser.js';
import { startReceiver } from '../support/receiver.js';
import { MASTER_KEY, startRelay } from '../support/relay.js';
import { createTenant, webhookOf } from '../support/tenants.js';

const relay = await startRelay({ EDR_ALLOW_NETWORKS: '127.0.0.1/32' });
const receiver = await startReceiver(() => 500);
const tenant = await createTenant(relay);
const hook = await webhookOf(relay, tenant, {
  name: 'long'.repeat(60),
  uri: receiver.url,
  retries: 0,
});
await relay.ok('POST', `${tenant.path}/webhooks/${hook.id}/test`, {});
await relay.publish(
  { id: 'one', event_type: 'invoice.paid', body: { text: 'x'.repeat(500) } },
  tenant,
);

/** Each page, with something that it shows once it has loaded. */
const PAGES = {
  overview: 'Throughput',
  [`destinations/webhook/${hook.id}`]: 'Failed · 500',
  'destinations/new/backend': 'Matches the sample',
  events: 'invoice.paid',
  'events/event/one': 'Timeline',
  users: 'No users yet',
  'settings/delivery': 'Concurrency',
  audit: 'Sent a test to webhook longlong',
  system: 'Live data',
  'system/usage': 'Shared resources',
};

test.each([
  ['light and wide', { colorScheme: 'light' }],
  ['dark and narrow', { colorScheme: 'dark', viewport: { width: 360, height: 740 } }],
])('pages fit the screen and break no rule of accessibility, %s', async (_name, options) => {
  const page = await signedIn(relay, MASTER_KEY, options);
  await page.evaluate(axe.source);
  const found = [];
  for (const [path, text] of Object.entries(PAGES)) {
    await goTo(page, tenant.id, path);
    await sees(page, text);
    const problems = await page.evaluate(async () => {
      const { violations } = await window.axe.run({ resultTypes: ['violations'], preload: false });
      const isTooWide = document.documentElement.scrollWidth > innerWidth;
      return [
        ...violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`),
        ...(isTooWide ? ['wider than the screen'] : []),
      ];
    });
    found.push(...problems.map((problem) => `${path}: ${problem}`));
  }
  expect(found).toEqual([]);
});

test('a dialog is opened, filled and left by keyboard alone, and the theme is remembered', async () => {
  const page = await signedIn(relay, tenant.key);
  const focused = () => page.evaluate(() => document.activeElement.textContent);
  await goTo(page, tenant.id, 'accounts');
  await page.locator('h1:focus', { hasText: 'Accounts' }).waitFor();
  await page.keyboard.press('Tab');
  await page.keyboard.press('Enter');
  await page.locator('dialog input:focus').waitFor();
  await page.keyboard.type('By keys');
  await page.keyboard.press('Enter');
  await page.getByRole('link', { name: 'By keys' }).waitFor();
  expect(await focused()).toBe('New account');

  const background = () =>
    page.evaluate(() => getComputedStyle(document.documentElement).backgroundColor);
  const light = await background();
  await press(page, 'Switch theme');
  await page.reload();
  await sees(page, 'By keys');
  expect(await background()).not.toBe(light);
});
