import { promisify } from 'node:util';
import { readNetwork } from './addresses.js';
import { guardedLookup } from './guard.js';

test('each lookup passes on only the allowed addresses that the name has just then', async () => {
  let addresses = ['127.0.0.2', '127.0.0.1'];
  const lookup = promisify(
    guardedLookup([readNetwork('127.0.0.1')], (_name, _options, callback) =>
      callback(
        null,
        addresses.map((address) => ({ address, family: 4 })),
      ),
    ),
  );
  expect(await lookup('hooks.test', { all: true })).toEqual([{ address: '127.0.0.1', family: 4 }]);
  expect(await lookup('hooks.test', {})).toBe('127.0.0.1');

  addresses = ['127.0.0.2'];
  await expect(lookup('hooks.test', {})).rejects.toThrow('the address of hooks.test is not public');
});
