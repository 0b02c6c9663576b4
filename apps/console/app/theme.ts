const KEY = 'edr-theme';

export function applyStoredTheme(): void {
  const theme = localStorage.getItem(KEY);
  if (theme) document.documentElement.dataset.theme = theme;
}

/** Choosing the system's own theme forgets the choice, so the console follows the system again. */
export function toggleTheme(): void {
  const { dataset } = document.documentElement;
  const system = matchMedia('(prefers-color-scheme: dark)').matches ? 'dark' : 'light';
  dataset.theme = (dataset.theme ?? system) === 'dark' ? 'light' : 'dark';
  if (dataset.theme !== system) return localStorage.setItem(KEY, dataset.theme);
  localStorage.removeItem(KEY);
  delete dataset.theme;
}
