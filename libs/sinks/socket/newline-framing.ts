const [NUL, LINE_FEED, CARRIAGE_RETURN, SPACE] = [0x00, 0x0a, 0x0d, 0x20];

/** The message as one line. Each byte that a collector might split it at becomes a space. */
export function asLine(message: string): Buffer {
  const line = Buffer.from(`${message}\n`);
  if (!/[\0\n\r]/.test(message)) return line;
  for (let at = 0; at < line.length - 1; at++) {
    const byte = line[at];
    if (byte === LINE_FEED || byte === CARRIAGE_RETURN || byte === NUL) line[at] = SPACE;
  }
  return line;
}
