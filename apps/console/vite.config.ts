import { defaultClientConditions, defineConfig } from 'vite';

export default defineConfig({
  // Relative, so that the console also works under a proxy's prefix.
  base: './',
  logLevel: 'warn',
  resolve: { conditions: ['edr-source', ...defaultClientConditions] },
  build: {
    outDir: '../../dist/apps/console',
    emptyOutDir: true,
    // The first versions that have `light-dark()` and nested rules.
    target: ['chrome123', 'firefox120', 'safari17.5'],
    // The content security policy allows no data URLs.
    assetsInlineLimit: 0,
    modulePreload: false,
    reportCompressedSize: false,
    chunkSizeWarningLimit: 2000,
    license: { fileName: 'THIRD-PARTY-LICENSES.md' },
    rolldownOptions: {
      input: ['index.html', 'docs.html'],
      // The client loads it only where there is no WebSocket.
      external: ['undici'],
    },
  },
});
