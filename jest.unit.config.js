import { common } from './jest.config.js';

// The tests beside the code. They need no server, broker or browser, so there is no global set-up.
export default {
  ...common,
  testMatch: ['<rootDir>/{apps,libs}/**/*.test.ts'],
  // It also runs on Redis.
  testPathIgnorePatterns: ['<rootDir>/libs/store/replica.test.ts'],
  testTimeout: 60_000,
  maxWorkers: '100%',
};
