import { encodeWord, InvalidData, type EdrEvent } from '#core';

/** The protocol's limit on a routing key, an exchange's name and a message id. */
export const SHORT_TEXT_BYTES = 255;

type Part = (event: EdrEvent) => string;

const FIELDS = new Map<string, Part>([
  ['severity', (event) => event.severity],
  ['verbosity', (event) => event.verbosity],
  ['account_id', (event) => encodeWord(event.accountId)],
  ['app_name', (event) => encodeWord(event.appName)],
  ['event_type', (event) => encodeWord(event.eventType ?? '')],
  ['node', (event) => encodeWord(event.node)],
]);

/** Compiles a template such as `edr.{severity}`. Throws `InvalidData`. */
export function routingKeyOf(template: string): Part {
  // Literal text and names of fields, in turn.
  const pieces = template.split(/\{([^{}]*)\}/);
  const literal = pieces.filter((_, index) => index % 2 === 0).join('');
  if (/[{}\p{Cc}]/u.test(literal)) throw refusal('must hold no stray brace or control character');
  if (Buffer.byteLength(literal) > SHORT_TEXT_BYTES) {
    throw refusal(`must be no longer than ${SHORT_TEXT_BYTES} bytes`);
  }
  const parts = pieces.map((piece, index) => (index % 2 === 0 ? () => piece : fieldNamed(piece)));
  return (event) => parts.reduce((key, part) => key + part(event), '');
}

function fieldNamed(name: string): Part {
  const field = FIELDS.get(name);
  if (field) return field;
  const known = [...FIELDS.keys()].map((key) => `{${key}}`).join(', ');
  throw refusal(`has the unknown field ${JSON.stringify(name)}; use ${known}`);
}

function refusal(message: string): InvalidData {
  return InvalidData.at('routing_key', 'format', message);
}
