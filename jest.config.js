const swc = {
  jsc: {
    target: 'es2022',
    parser: { syntax: 'typescript', decorators: true },
    transform: { legacyDecorator: true, decoratorMetadata: true },
    experimental: { keepImportAttributes: true },
  },
};

const common = {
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

export default {
  // `STORE` is what `Relay` runs on. So test/e2e and test/faults run twice, and test/once does not.
  projects: [
    {
      ...common,
      displayName: 'sqlite',
      globals: { STORE: 'sqlite' },
      testMatch: ['**/*.test.ts'],
      testPathIgnorePatterns: ['<rootDir>/test/cluster/'],
    },
    {
      ...common,
      displayName: 'redis',
      globals: { STORE: 'redis' },
      testMatch: ['<rootDir>/test/{e2e,faults,cluster}/**/*.test.ts'],
    },
  ],
  // Built, because jest cannot load these two as TypeScript modules.
  globalSetup: '<rootDir>/dist/test/support/global-setup.js',
  globalTeardown: '<rootDir>/dist/test/support/global-teardown.js',
  testTimeout: 60_000,
  // One more than two cores can run, because tests also wait for brokers and leases.
  maxWorkers: 3,
};
