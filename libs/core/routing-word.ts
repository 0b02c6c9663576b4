/** Keeps a value to one word of an AMQP routing key, with no wildcard. */
export function encodeWord(value: string): string {
  return value.replace(/[^A-Za-z0-9_~-]/gu, (character) =>
    character === ' '
      ? '+'
      : Buffer.from(character).toString('hex').toUpperCase().replace(/../g, '%$&'),
  );
}
