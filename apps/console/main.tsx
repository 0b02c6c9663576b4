import { render } from 'preact';
import { App } from './app/app.js';
import { applyStoredTheme } from './app/theme.js';
import { keepFocus } from './lib/keep-focus.js';

applyStoredTheme();
keepFocus();
const root = document.getElementById('console');
if (root) render(<App />, root);
