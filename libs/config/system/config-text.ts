import { createRequire } from 'node:module';
import type * as Yaml from 'yaml';
import { InvalidData, ROOT_PATH, errorMessage, isRecord } from '#core';

/** Reads a system_config document written as JSON or YAML. Throws `InvalidData`. */
export function parseConfigText(text: string): Record<string, unknown> {
  const document = parseJson(text) ?? parseYaml(text.replace(/\r\n?/g, '\n'));
  if (isRecord(document)) return document;
  const found = document === null ? 'is empty' : 'is not an object';
  throw InvalidData.at(ROOT_PATH, 'type', `${found}; write a document such as {"backends": [...]}`);
}

/** JSON is YAML too, so what fails here gets the YAML parser's error, which has a line number. */
function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

function parseYaml(text: string): unknown {
  // Loaded here, because most starts have no YAML to read.
  const { LineCounter, parseDocument } = createRequire(import.meta.url)('yaml') as typeof Yaml;
  const lineCounter = new LineCounter();
  // Pretty errors quote the lines around them, which may hold secrets.
  const document = parseDocument(text, {
    lineCounter,
    prettyErrors: false,
    merge: true,
    logLevel: 'error',
  });
  const [problem] = [...document.errors, ...document.warnings];
  if (problem) {
    const { line, col } = lineCounter.linePos(problem.pos[0]);
    const cause = causeOf(problem, text.split('\n')[line - 1] ?? '');
    throw unreadable(`line ${line}, column ${col}: ${cause}`);
  }
  try {
    // Through JSON, so that the result is what the API would have been sent.
    return JSON.parse(JSON.stringify(document.toJS(), refuseNonFinite));
  } catch (error) {
    throw unreadable(errorMessage(error));
  }
}

function causeOf({ code, message }: Yaml.YAMLError, line: string): string {
  if (code === 'MULTIPLE_DOCS') return 'a second document begins';
  if (/^\s*\/[/*]/.test(line)) return 'a comment must begin with #';
  return line.includes('\u00a0') ? 'a no-break space stands where a space is needed' : message;
}

function refuseNonFinite(key: string, value: unknown): unknown {
  if (typeof value !== 'number' || Number.isFinite(value)) return value;
  throw new Error(`${key} must be a finite number`);
}

function unreadable(cause: string): InvalidData {
  return InvalidData.at(ROOT_PATH, 'syntax', `is not valid JSON or YAML: ${cause.split('\n')[0]}`);
}
