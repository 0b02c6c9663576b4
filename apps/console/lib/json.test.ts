import fc from 'fast-check';
import { valueAt, withValue } from './json.js';

test('a value that was set is read back, and the original stays as it was', () => {
  const keys = fc.array(fc.constantFrom('a', 'b', '__proto__', 'x.y'), { minLength: 1 });
  const holds = fc.property(keys, fc.string(), (path, value) => {
    const original = { a: { b: 1 } };
    expect(valueAt(withValue(original, path, value), path)).toBe(value);
    expect(original).toEqual({ a: { b: 1 } });
  });
  fc.assert(holds, { seed: 9, numRuns: 100 });
});

test('clearing the last key removes its object, but not an item of a list', () => {
  const backend = { options: { url: 'u', tls: { verify: false } }, bindings: [{ app_name: 'a' }] };
  expect(withValue(backend, ['options', 'tls', 'verify'], undefined)).toEqual({
    ...backend,
    options: { url: 'u' },
  });
  expect(withValue(backend, ['bindings', 0, 'app_name'], undefined)).toEqual({
    ...backend,
    bindings: [{}],
  });
});
