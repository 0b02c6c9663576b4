import { parse } from 'csv-parse/sync';
import { stringify } from 'csv-stringify/sync';
import { InvalidData, ROOT_PATH, errorMessage } from '#core';

/** Excel's way of naming the separator, on a line before the header. */
const SEPARATOR_LINE = /^\s*"?sep=(.)"?[ \t]*[\r\n]/i;

/** Rows by their header's names in lower case. Blank rows and empty cells are left out. */
export function readCsv(text: string): Record<string, string>[] {
  const [header = [], ...rows] = cellsOf(text);
  const names = header.map((name) => name.toLowerCase());
  const repeated = names.find((name, index) => name && names.indexOf(name) < index);
  if (repeated) throw invalid(`has the column ${repeated} twice; remove one`);
  return rows.map((row, index) => {
    const filled = row.flatMap((cell, column) => {
      const name = names[column];
      if (!cell) return [];
      if (name) return [[name, cell] as const];
      const mend = 'the first row must name every column, with no title above it';
      throw invalid(
        `has a value with no header in row ${index + 1}, column ${column + 1}; ${mend}`,
      );
    });
    return Object.fromEntries(filled);
  });
}

/** A cell that a spreadsheet would run as a formula gets a leading apostrophe. */
export function writeCsv(columns: string[], rows: object[]): string {
  const cast = { boolean: String };
  return stringify(rows, { columns, header: true, escape_formulas: true, cast });
}

function cellsOf(text: string): string[][] {
  const table = text.replace(SEPARATOR_LINE, '');
  const header = /^.*\w.*$/m.exec(table.slice(0, 4096))?.[0] ?? '';
  try {
    const rows = parse(table, {
      delimiter: SEPARATOR_LINE.exec(text)?.[1] ?? /[,;]/.exec(header)?.[0] ?? tabOrAny(header),
      record_delimiter: ['\r\n', '\n', '\r'],
      relax_column_count: true,
      trim: true,
    });
    return rows.map((row) => row.map((cell) => cell.trim())).filter((row) => row.some(Boolean));
  } catch (error) {
    throw invalid(`is not valid CSV: ${errorMessage(error)}`);
  }
}

/** A header of one column does not show the separator, yet its blank rows may hold some. */
function tabOrAny(header: string): string[] {
  return header.includes('\t') ? ['\t'] : [',', ';'];
}

function invalid(message: string): InvalidData {
  return InvalidData.at(ROOT_PATH, 'csv', message);
}
