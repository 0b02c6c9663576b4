type Log = (fields: Record<string, unknown>, message: string) => void;

/** Users' text goes in `fields`, where it is escaped, never in `message`. */
export interface Logger {
  debug: Log;
  info: Log;
  warn: Log;
  error: Log;
}

export const silentLogger: Logger = { debug() {}, info() {}, warn() {}, error() {} };
