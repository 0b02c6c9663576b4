// `npm run reference`. The test suite fails while docs/reference differs from what this writes.
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { renderReference } from './render.js';

const FOLDER = 'docs/reference';

const pages = renderReference('schemas');
rmSync(FOLDER, { recursive: true, force: true });
mkdirSync(FOLDER);
for (const [file, text] of pages) writeFileSync(join(FOLDER, file), text);
console.log(`Wrote ${pages.size} pages to ${FOLDER}.`);
