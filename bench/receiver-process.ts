import { createServer } from 'node:http';

// Told how many events to expect, it answers `ready`, and `complete` once it has seen each one.
let seen = new Uint8Array(0);
let missing = 0;

const server = createServer((request, response) => {
  let text = '';
  request.setEncoding('latin1');
  request.on('data', (chunk: string) => (text += chunk));
  request.on('end', () => {
    const at = text.indexOf('"n":') + 4;
    const n = Number.parseInt(text.slice(at, at + 12), 10);
    response.writeHead(204).end();
    if (!request.headers['webhook-signature'] || seen[n] !== 0) return;
    seen[n] = 1;
    if (--missing === 0) process.send?.('complete');
  });
});

process.on('message', (count) => {
  missing = Number(count);
  seen = new Uint8Array(missing);
  process.send?.('ready');
});
process.on('disconnect', () => process.exit());

server.listen(0, '127.0.0.1', () => {
  const address = server.address();
  if (typeof address === 'object' && address) process.send?.(address.port);
});
