import { amqpType } from './amqp/amqp-type.js';
import { consoleType } from './console/console-type.js';
import { fileType } from './file/file-type.js';
import { gelfType } from './gelf/gelf-type.js';
import { httpType } from './http/http-type.js';
import type { SinkType } from './sink.js';
import { syslogType } from './syslog/syslog-type.js';

export const sinkTypes: ReadonlyMap<string, SinkType> = new Map([
  ['amqp', amqpType],
  ['console', consoleType],
  ['file', fileType],
  ['gelf', gelfType],
  ['http', httpType],
  ['syslog', syslogType],
]);
