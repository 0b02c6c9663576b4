import { decodeText } from '#core';
import { readCsv, writeCsv } from './csv.js';

const CLEAN = 'database,force\nedr,true\n';

test.each([
  ['plain', Buffer.from(CLEAN)],
  ['a byte-order mark and CRLF', Buffer.from('\ufeffdatabase,force\r\nedr,true\r\n')],
  ['UTF-16 with tabs', Buffer.from('\ufeffdatabase\tforce\r\nedr\ttrue\r\n', 'utf16le')],
  ['big-endian UTF-16', Buffer.from(`\ufeff${CLEAN}`, 'utf16le').swap16()],
  ['semicolons and capitals', Buffer.from('Force;DATABASE\rtrue;edr')],
  ['a line that names the separator', Buffer.from('sep=|\r\ndatabase|force\r\nedr|true')],
  ['blank rows and columns', Buffer.from('\n;;\ndatabase;force;\n\n"edr" ; true;\n;;\n')],
])('CSV is read the same with %s', (_, bytes) => {
  expect(readCsv(decodeText(bytes))).toEqual([{ database: 'edr', force: 'true' }]);
});

test.each([
  ['database\n"edr', /not valid CSV/],
  ['database,Database\na,b', /column database twice/],
  ['database\nedr,true', /no header in row 1, column 2/],
  ['Report,\ndatabase,force\nedr,true', /no title above it/],
])('%j is refused with its cause', (text, cause) => {
  expect(() => readCsv(text)).toThrow(cause);
});

test('no written cell runs as a formula', () => {
  const rows = ['=1+1', '+1', '-1', '@host', 'a,b'].map((node) => ({ node }));
  expect(writeCsv(['node'], rows)).toBe(`node\n'=1+1\n'+1\n'-1\n'@host\n"a,b"\n`);
});
