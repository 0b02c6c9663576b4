// Imports point down this list only.
const layers = [
  'apps/cli',
  'apps/server',
  'apps/console',
  'libs/client',
  'libs/sources',
  'libs/accounts',
  'libs/config',
  'libs/delivery',
  'libs/sinks',
  'libs/formatters',
  'libs/store',
  'libs/core',
];

const rule = (name, from, to) => ({ name, severity: 'error', from, to });

module.exports = {
  forbidden: [
    ...layers
      .slice(1)
      .map((layer, index) =>
        rule(
          'imports-point-down',
          { path: `^${layer}/` },
          { path: `^(${layers.slice(0, index + 1).join('|')})/` },
        ),
      ),
    rule(
      'libraries-meet-at-their-index',
      { path: '^((?:apps|libs)/[^/]+)/' },
      { path: '^libs/', pathNot: ['^$1/', '^libs/[^/]+/index\\.ts$'] },
    ),
    rule('nest-stays-in-the-server', { pathNot: '^apps/server/' }, { path: '@nestjs|fastify' }),
    rule(
      'client-loads-no-server-code',
      { path: '^libs/client/' },
      { path: '^libs/', pathNot: '^libs/(client|core)/' },
    ),
    rule(
      'console-uses-the-public-api',
      { path: '^apps/console/' },
      { path: '^libs/', pathNot: '^libs/client/' },
    ),
    rule(
      'core-does-no-io',
      { path: '^libs/core/' },
      { dependencyTypes: ['core'], pathNot: '^(node:)?(crypto|util|buffer)$' },
    ),
    rule('no-cycles', {}, { circular: true, viaOnly: { dependencyTypesNot: ['type-only'] } }),
    rule('imports-resolve', {}, { couldNotResolve: true }),
  ],
  options: {
    doNotFollow: { path: 'node_modules' },
    exclude: { path: '\\.test\\.ts$' },
    tsPreCompilationDeps: true,
    tsConfig: { fileName: 'tsconfig.json' },
    enhancedResolveOptions: {
      exportsFields: ['exports'],
      conditionNames: ['edr-source', 'import', 'require', 'node', 'default', 'types'],
    },
  },
};
