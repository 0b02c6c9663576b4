import type { EdrEvent } from '#core';
import { SYSLOG_LEVELS } from '#formatters';
import { rejected } from '../outcomes.js';
import { asLine } from '../socket/newline-framing.js';
import type { Framing } from '../socket/socket-sink.js';

const NIL = '-';
/** What UDP carries over IPv4. */
const LARGEST_DATAGRAM = 65_507;

/** RFC 6587's octet counting: no text in a message can start another. */
export function octetCounted(facility: number): Framing {
  return (record, event) => {
    const message = messageOf(facility, record, event);
    return [Buffer.from(`${Buffer.byteLength(message)} ${message}`)];
  };
}

/** RFC 6587's non-transparent framing. */
export function newlineTerminated(facility: number): Framing {
  return (record, event) => [asLine(messageOf(facility, record, event))];
}

export function oneDatagram(facility: number): Framing {
  return (record, event) => {
    const message = Buffer.from(messageOf(facility, record, event));
    if (message.length <= LARGEST_DATAGRAM) return [message];
    return rejected(
      `the message has ${message.length} bytes, and a datagram holds ${LARGEST_DATAGRAM}; use tcp`,
    );
  };
}

/** RFC 5424, with no byte-order mark: a collector that kept it would hand on broken JSON. */
function messageOf(facility: number, record: string, event: EdrEvent): string {
  const priority = facility * 8 + SYSLOG_LEVELS[event.verbosity];
  const names = `${field(event.node, 255)} ${field(event.appName, 48)}`;
  const messageId = field(event.eventType, 32);
  return `<${priority}>1 ${timeOf(event)} ${names} ${NIL} ${messageId} ${NIL} ${record}`;
}

/** A header field is printable ASCII with no space. */
function field(text: string | undefined, most: number): string {
  return text ? text.replace(/[^!-~]/gu, '_').slice(0, most) : NIL;
}

/** The RFC's years have four digits. */
function timeOf({ timestamp }: EdrEvent): string {
  const time = new Date(timestamp).toISOString();
  return /^\d{4}-/.test(time) ? time : NIL;
}
