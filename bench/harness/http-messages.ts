import type { Socket } from 'node:net';

const END_OF_HEAD = '\r\n\r\n';

/**
 * Splits a connection into HTTP/1.1 responses at a fraction of the cost of node:http.
 * It knows only bodies with a length: a chunked one ends the connection, and so voids the run.
 */
export function readMessages(socket: Socket, take: (head: string, body: string) => void): void {
  let text = '';
  socket.setNoDelay(true).on('data', (chunk: Buffer) => {
    text += chunk.toString('latin1');
    for (let end; (end = text.indexOf(END_OF_HEAD)) >= 0;) {
      const head = text.slice(0, end);
      const length = /\ncontent-length: *(\d+)/i.exec(head)?.[1];
      if (!length && /\ntransfer-encoding:/i.test(head)) {
        socket.destroy(new Error('a chunked message'));
        return;
      }
      const from = end + END_OF_HEAD.length;
      const to = from + Number(length ?? 0);
      if (text.length < to) return;
      const body = text.slice(from, to);
      text = text.slice(to);
      take(head, body);
    }
  });
}
