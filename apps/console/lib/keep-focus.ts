/**
 * When the focused element is removed, as a row is by its own button, a browser sends the keyboard
 * back to the top of the page. This leaves it on the nearest part that is still there.
 */
export function keepFocus(): void {
  let around: HTMLElement[] = [];
  document.addEventListener('focusin', (event) => {
    around = event.composedPath().filter((it) => it instanceof HTMLElement);
  });
  new MutationObserver(() => {
    if (around[0]?.isConnected !== false || document.activeElement !== document.body) return;
    const nearest = around.find((it) => it.isConnected && it.matches('.card, form, dialog, main'));
    around = [];
    nearest?.setAttribute('tabindex', '-1');
    nearest?.focus({ preventScroll: true });
  }).observe(document.body, { childList: true, subtree: true });
}
