import { payloadLines } from './payload-lines.js';

const FORM = 'application/x-www-form-urlencoded';
const BATCH = ['a batch of 2 events:', '{', '  "n": 7615917337495251231', '}', '{}'];

test.each([
  ['form data', 'POST', FORM, 'a%5Bb%5D=x+y&c[]=%C3%A9&c[]=', ['a[b] = x y', 'c[] = é', 'c[] = ']],
  ['the query of a GET', 'GET', undefined, 'a=1&b=%zz', ['a = 1', 'b = %zz']],
  ['JSON that is called a form', 'POST', FORM, '{"a":1}', ['{', '  "a": 1', '}']],
  ['a list', 'POST', 'application/json', '[{"n":7615917337495251231},{}]', BATCH],
  ['NDJSON', 'POST', 'application/x-ndjson', '{"n":7615917337495251231}\r\n\r\n{}\n', BATCH],
  ['broken JSON', 'POST', 'application/x-ndjson', '{"a":\n[', ['{"a":', '[']],
])('shows %s', (_, method, type, text, lines) => {
  const headers = { 'content-type': type };
  expect(payloadLines({ method, path: '/', headers, payload: Buffer.from(text) })).toEqual(lines);
});
