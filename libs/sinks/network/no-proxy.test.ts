import { readNoProxy } from './no-proxy.js';

test.each([
  ['*', ['a.test', '[::1]'], []],
  ['Example.test', ['example.test', 'a.b.example.test:1', 'example.test.'], ['myexample.test']],
  ['.example.test', ['a.example.test'], ['example.test']],
  ['*.example.test.', ['a.example.test'], ['example.test', 'a.example.test.evil']],
  ['bücher.test', ['xn--bcher-kva.test'], ['bucher.test']],
  ['example.test:80', ['example.test'], ['example.test:81']],
  ['10.1.2.3', ['10.1.2.3:9', '0xa.1.2.3'], ['10.1.2.30']],
  ['10.1.2.3:9', ['10.1.2.3:9'], ['10.1.2.3']],
  ['10.0.0.0/8', ['10.9.9.9'], ['11.0.0.1', '10.example.test', '[::1]']],
  ['::1', ['[0::1]:9'], ['[::2]', '127.0.0.1']],
  ['[::1]:9', ['[::1]:9'], ['[::1]']],
  ['fd00::/8', ['[fd12::1]'], ['[fe80::1]']],
])('%s matches %j and not %j', (entry, matching, others) => {
  const isBypassed = readNoProxy(['other.test', entry]);
  const bypassed = [...matching, ...others].filter((host) => isBypassed(new URL(`http://${host}`)));
  expect(bypassed).toEqual(matching);
});

test.each([
  ...['http://a.test', 'a.test/b', 'a.test:0', 'a.test:70000', 'a.test:', 'a*.test', '.', 'a..b'],
  ...['10.0.0.0/33', '10.0.0.0/', '10.1', '192.168.*', '1.2.3.256', '::1/129', '[::1', '<local>'],
])('%s is rejected by name', (entry) => {
  expect(() => readNoProxy([entry])).toThrow(`EDR_NO_PROXY has a malformed entry, "${entry}"`);
});

test('an entry that may hold a password is not repeated', () => {
  expect(() => readNoProxy(['a.test', 'http://me:secret@proxy'])).toThrow('entry, number 2;');
});
