/**
 * Runs before each test file. Jest would load these large packages again for every file, which
 * takes longer than most files' tests. Instead each worker loads them once, when first imported.
 */
import { jest } from '@jest/globals';

/** Set by global-environment.ts. */
declare function importOutsideSandbox(name: string): Promise<object>;

/** Not ajv, which takes two equal objects from the sandbox for different ones. */
const PACKAGES = ['amqplib', 'bullmq', 'ioredis', 'jose', 'playwright-core', 'undici', 'ws'];

for (const name of PACKAGES) jest.unstable_mockModule(name, () => importOutsideSandbox(name));
