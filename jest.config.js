const swc = {
  jsc: {
    target: 'es2022',
    parser: { syntax: 'typescript', decorators: true },
    transform: { legacyDecorator: true, decoratorMetadata: true },
    experimental: { keepImportAttributes: true },
  },
};

export const common = {
  // Built, like the other global-* files, because jest cannot load them as TypeScript modules.
  testEnvironment: '<rootDir>/dist/test/support/global-environment.js',
  setupFiles: ['<rootDir>/test/support/shared-packages.ts'],
  roots: ['<rootDir>/apps', '<rootDir>/libs', '<rootDir>/test'],
  extensionsToTreatAsEsm: ['.ts'],
  transform: { '\\.ts$': ['@swc/jest', swc] },
  moduleNameMapper: {
    '^#schemas/(.*)$': '<rootDir>/schemas/$1',
    '^#package$': '<rootDir>/package.json',
    '^#([a-z]+)$': '<rootDir>/libs/$1/index.ts',
    '^(\\.{1,2}/.*)\\.js$': '$1',
  },
};

const withServers = {
  ...common,
  moduleNameMapper: {
    ...common.moduleNameMapper,
    '^#(\\w+-worker)$': '<rootDir>/dist/test/packed/$1.cjs',
  },
};

// These test what lies above the store. What they ask of it, test/contract and test/cluster check
// on Redis.
const EMBEDDED_STORE_ONLY = [
  'e2e/before-routing',
  'e2e/catalog',
  'e2e/cli',
  'e2e/client',
  'e2e/conventions',
  'e2e/credentials',
  'e2e/examples',
  'e2e/second-factor',
  'e2e/socket',
  'e2e/tenant-destinations',
  'e2e/traces',
  'e2e/users',
  'faults/files',
  'faults/isolation/powers',
];

export default {
  // `STORE` is what `Relay` runs on. So most of test/e2e and test/faults runs twice, and test/once does not.
  projects: [
    {
      ...withServers,
      displayName: 'sqlite',
      globals: { STORE: 'sqlite' },
      testMatch: ['**/*.test.ts'],
      testPathIgnorePatterns: ['<rootDir>/test/cluster/'],
    },
    {
      ...withServers,
      displayName: 'redis',
      globals: { STORE: 'redis' },
      testMatch: ['<rootDir>/test/{e2e,faults,cluster}/**/*.test.ts'],
      testPathIgnorePatterns: EMBEDDED_STORE_ONLY.map((name) => `<rootDir>/test/${name}.test.ts`),
    },
  ],
  testSequencer: '<rootDir>/dist/test/support/global-sequencer.js',
  globalSetup: '<rootDir>/dist/test/support/global-setup.js',
  globalTeardown: '<rootDir>/dist/test/support/global-teardown.js',
  testTimeout: 60_000,
  // One more than two cores can run, because tests also wait for brokers and leases.
  maxWorkers: 3,
};
