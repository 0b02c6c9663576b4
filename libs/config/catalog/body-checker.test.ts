import { Ajv2020 } from 'ajv/dist/2020.js';
import formats from 'ajv-formats';
import fc from 'fast-check';
import { NodeResources, problemsOf } from '#core';
import { BodyChecker } from './body-checker.js';
import { compileBodySchema } from './body-schema.js';
import { linearPattern } from './linear-pattern.js';
import { costPerCharacter } from './schema-cost.js';

const joined = (parts, maxLength) =>
  fc.array(parts, { maxLength, size: 'max' }).map((list) => list.join(''));

describe('the linear engine', () => {
  const escapes = String.raw`\s \S \d \D \w \W \p{L} \P{Lu} \p{Script=Greek} \n \r \v \0 \cJ \x41
    \u00e9 \u{1F600} \ud83d\ude00 \. \/ \] \\ \^ \$ \b`.split(/\s+/);
  const atom = fc.constantFrom(...escapes, ...'abA1_ é😀-:,<>=!.');
  const member = fc.oneof(atom, fc.constantFrom('a-z', '\\0-\\uffff', '[', '^', '$', '(', '{'));
  const { pattern } = fc.letrec((tie) => ({
    pattern: joined(tie('term'), 3),
    term: fc.oneof(
      fc.constantFrom('^', '$', '\\b', '|'),
      fc
        .tuple(tie('unit'), fc.constantFrom('', '', '*', '+', '?', '*?', '{2}', '{0,02}', '{1,}'))
        .map((parts) => parts.join('')),
    ),
    unit: fc.oneof(
      { maxDepth: 2 },
      atom,
      fc.tuple(fc.constantFrom('[', '[^'), joined(member, 3)).map(([a, b]) => `${a}${b}]`),
      fc.tuple(fc.constantFrom('(', '(?:', '(?<n>'), tie('pattern')).map(([a, b]) => `${a}${b})`),
    ),
  }));
  const letters = [...'aabA1_ éΩ😀-.]\\^\n\r\v\b\0\u00a0\u2028\ufeff', '\ud83d', '\ude00'];
  const texts = fc.array(joined(fc.constantFrom(...letters), 4), { minLength: 20, maxLength: 20 });

  test('gives the results of RegExp', () => {
    const agrees = fc.property(pattern, texts, (source, samples) => {
      let native;
      try {
        native = new RegExp(source, 'u');
      } catch {
        fc.pre(false);
      }
      const linear = linearPattern(source);
      expect(samples.filter((text) => linear.test(text) !== native.test(text))).toEqual([]);
    });
    fc.assert(agrees, { seed: 13, numRuns: 1500 });
  });

  test.each(['(?=a)', '(?<!a)b', '(a)\\1', '(?<n>a)\\k<n>', 'a{1001}', '(ab){900}', '\\ud83d'])(
    'leaves %s to RegExp, off the main thread',
    (source) => {
      expect(linearPattern(source)).toBeUndefined();
      expect(costPerCharacter({ patternProperties: { [source]: true } })).toBe(Infinity);
    },
  );
});

const item = fc.constantFrom(1, '1', null, [1], ['1'], { a: 1, b: 2 }, { b: 2, a: 1 }, {}, []);
const urlPart = fc.constantFrom(...'@@/: \u2003-', 'a.bc', 'a.bc', ':80', '10.0.0.1', '8.8.8.8');
test.each([
  [{ uniqueItems: true }, fc.array(item)],
  [{ uniqueItems: true, items: { type: 'integer' } }, fc.array(fc.nat(6))],
  [{ format: 'url' }, joined(urlPart, 5).map((rest) => `http://${rest}`)],
])('%j gives the errors that ajv gives', (schema, values) => {
  const validate = formats.default(new Ajv2020({ strict: false })).compile(schema);
  const check = compileBodySchema(schema);
  const agrees = fc.property(values, (value) => {
    const run = () => check(value, 'data');
    if (validate(value)) expect(run).not.toThrow();
    else expect(run).toThrow(Object.values(problemsOf(validate.errors).data)[0].message);
  });
  fc.assert(agrees, { seed: 13, numRuns: 400 });
});

describe('checking bodies', () => {
  const resources = new NodeResources();
  const checker = new BodyChecker(resources);
  const event = (eventType, body, place?) => ({
    eventType,
    body: JSON.stringify(body),
    place,
  });
  const withField = (a) => ({ properties: { a } });
  const branch = { type: 'array', items: { $ref: '#/$defs/tree' } };
  const tree = { ...withField(branch), $defs: { tree: { anyOf: [branch, branch] } } };
  checker.setSchema('unique', withField({ uniqueItems: true }));
  checker.setSchema('mail', withField({ pattern: '^\\S+@\\S+\\.\\S+$' }));
  checker.setSchema('link', withField({ format: 'url' }));
  checker.setSchema('ahead', withField({ pattern: '^(?=a)(a+)+$' }));

  test('a small check is done at once', () => {
    expect(checker.check([event('mail', { a: 'a@b.c' }), event('other', {})], 't')).toBeUndefined();
    expect(() => checker.check([event('unique', { a: [1, 1] })], 't')).toThrow(/duplicate/);
  });

  test('large bodies get their results before the deadline, and the first error is named', async () => {
    const a = Array.from({ length: 20_000 }, (_, n) => ({ n }));
    const good = [event('unique', { a }), ...Array(300).fill(event('ahead', { a: 'aa' }))];
    await expect(checker.check(good, 't')).resolves.toBeUndefined();
    const bad = [
      event('mail', { a: '@'.repeat(100_000) }, '301'),
      event('ahead', { a: '' }, '302'),
    ];
    await expect(checker.check([...good, ...bad], 't')).rejects.toThrow(
      /^301\.body\.a: must match pattern .* \(by the schema of mail\)$/,
    );
    const link = event('link', { a: `http://${':@'.repeat(100_000)}` });
    await expect(checker.check([link], 't')).rejects.toThrow('must match format "url"');
  });

  test('checks that never end are rejected, and another tenant does not wait for them', async () => {
    const strict = new BodyChecker(resources, 200);
    strict.setSchema('ahead', withField({ pattern: '^(?=a)(a+)+$' }));
    strict.setSchema('tree', tree);
    const deep = JSON.parse(`${'['.repeat(60)}1${']'.repeat(60)}`);
    const ended = [];
    const endless = [event('ahead', { a: `${'a'.repeat(60)}!` }), event('tree', { a: deep })];
    await Promise.all([
      ...endless.map((each) => strict.check([each], 'heavy').catch((error) => ended.push(error))),
      strict.check([event('tree', { a: [[]] })], 'quiet').then(() => ended.push('quiet')),
    ]);
    const rejected = { problems: { body: { deadline: {} } } };
    expect(ended).toMatchObject(['quiet', rejected, rejected]);
    expect(resources.usage.read().get('heavy').total.cpuMs).toBeGreaterThan(0);
  });
});
