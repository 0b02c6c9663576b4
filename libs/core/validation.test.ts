import { validator } from './validation.js';

test.each([
  [{ type: ['string', 'number'] }, true, 'must be string or number'],
  [{ minItems: 1 }, [], 'must not be empty'],
  [{ maxItems: 2 }, [1, 2, 3], 'must have at most 2 items'],
  [{ minLength: 3 }, 'ab', 'must have at least 3 characters'],
])('what breaks %j is told in plain words', (schema, input, words) => {
  expect(() => validator(schema)(input)).toThrow(words);
});
