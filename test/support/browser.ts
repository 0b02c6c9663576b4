import { chromium, type BrowserContextOptions, type Page } from 'playwright-core';
import { PROGRAMS, findCommand } from './programs.js';
import type { Relay } from './relay.js';
import { cleanUpLater } from './scratch.js';

const DISABLED_FEATURES = [
  // Each window would start renderers for its address bar, which cost more than the page does.
  'WebUIOmniboxPopup',
  'WebUIOmniboxAimPopup',
  'WebUIOmniboxFullPopup',
  'InitialWebUI',
  'PreloadTopChromeWebUI',
  'SpareRendererForSitePerProcess',
  // This list replaces Playwright's, so it repeats those that prevent outside requests and races.
  'AimEnabled',
  'AvoidCorsURLLoaderRestartOnRedirect',
  'AvoidUnnecessaryBeforeUnloadCheckSync',
  'DestroyProfileOnBrowserClose',
  'HttpsFirstBalancedModeAutoEnable',
  'HttpsUpgrades',
  'LensOverlay',
  'MediaRouter',
  'NetworkTimeServiceQuerying',
  'OptimizationHints',
  'PaintHolding',
  'PreconnectToSearch',
];

const browser = await chromium.launch({
  executablePath: findCommand(PROGRAMS.chromium.command),
  args: [
    '--disable-gpu',
    '--disable-quic',
    '--disable-background-networking',
    `--disable-features=${DISABLED_FEATURES.join()}`,
  ],
});
cleanUpLater(() => browser.close());

/** Script errors, breaches of the content security policy, pop-ups and requests to other hosts. */
const mishaps: string[] = [];

afterEach(async () => {
  await Promise.all(browser.contexts().map((context) => context.close()));
  expect(mishaps.splice(0)).toEqual([]);
});

/** A tab with no storage of its own yet. It closes when the test ends. */
export async function openTab(url: string, options: BrowserContextOptions = {}) {
  const page = await (await browser.newContext(options)).newPage();
  page.setDefaultTimeout(20_000);
  page.on('pageerror', (error) => mishaps.push(String(error.stack)));
  page.on('dialog', (dialog) => {
    // The console asks before changes are lost, and tests choose to stay.
    if (dialog.type() !== 'confirm') mishaps.push(`a pop-up said ${dialog.message()}`);
    void dialog.dismiss();
  });
  page.on('console', (message) => {
    const isRefusal = message.text().startsWith('Failed to load resource');
    if (message.type() === 'error' && !isRefusal) mishaps.push(message.text());
  });
  page.on('request', (request) => {
    const { protocol, host } = new URL(request.url());
    if (protocol !== 'data:' && host !== new URL(url).host) mishaps.push(request.url());
  });
  await page.goto(url);
  return page;
}

export async function signedIn(relay: Relay, key: string, options?: BrowserContextOptions) {
  const page = await openTab(relay.url, options);
  await fill(page, { 'API key': key });
  await page.keyboard.press('Enter');
  await page
    .getByRole('main')
    .getByRole('heading', { name: 'Sign in' })
    .waitFor({ state: 'detached' });
  return page;
}

/** The open dialog, since nothing behind one can be used. */
async function front(page: Page) {
  const dialog = page.getByRole('dialog');
  return (await dialog.count()) > 0 ? dialog : page.locator('body');
}

export async function press(page: Page, name: string) {
  await (await front(page)).getByRole('button', { name, exact: true }).first().click();
}

export function follow(page: Page, name: string) {
  return page.getByRole('link', { name, exact: true }).first().click();
}

/** Fills fields by their labels. A list chooses from a menu. */
export async function fill(page: Page, values: Record<string, string | [string]>) {
  for (const [label, value] of Object.entries(values)) {
    const field = (await front(page)).getByLabel(label, { exact: true }).first();
    if (Array.isArray(value)) await field.selectOption({ label: value[0] });
    else await field.fill(value);
  }
}

/** Waits until the text can be seen. */
export function sees(page: Page, text: string | RegExp) {
  return page.getByText(text).filter({ visible: true }).first().waitFor();
}

/** The text of a block of code. */
export function codeIn(page: Page, name: string) {
  return page.getByRole('group', { name, exact: true }).first().innerText();
}

/** What is said beside a field that is marked as wrong. */
export async function problemOf(page: Page, label: string) {
  const field = page.getByLabel(label, { exact: true }).and(page.locator('[aria-invalid=true]'));
  return page
    .locator(`[id="${await field.getAttribute('aria-describedby')}"] .problem`)
    .innerText();
}

export function goTo(page: Page, ...segments: string[]) {
  return page.evaluate((hash) => void (location.hash = hash), `/${segments.join('/')}`);
}
