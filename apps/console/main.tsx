import { render } from 'preact';
import { App } from './app/app.js';
import { applyStoredTheme } from './app/theme.js';

applyStoredTheme();
const root = document.getElementById('console');
if (root) render(<App />, root);
