// Receives webhooks: checks each signature, drops repeats, and prints the events.
//   WEBHOOK_SECRET=whsec_... node examples/receiver.js
import { createServer } from 'node:http';
import { Webhook } from 'standardwebhooks';

const { WEBHOOK_SECRET = '', PORT = '9000' } = process.env;
const LARGEST_BODY_BYTES = 16 * 1024 * 1024;

if (!WEBHOOK_SECRET.startsWith('whsec_')) {
  console.error('Set WEBHOOK_SECRET to the whsec_ secret of your webhook.');
  process.exit(2);
}
const webhook = new Webhook(WEBHOOK_SECRET);

// Keep these in your database, written in the same transaction as the work itself.
const handledIds = new Set();

function handle(event) {
  console.log(JSON.stringify(event));
}

function eventsIn(payload, contentType = '') {
  if (contentType === 'application/json') return [JSON.parse(payload)].flat();
  if (contentType === 'application/x-ndjson') {
    const lines = payload.trimEnd().split('\n');
    return lines.map((line) => JSON.parse(line));
  }
  // Form data, as pairs: a name such as tags[] comes once for each item.
  return [[...new URLSearchParams(payload)]];
}

/** What was signed: the query of a GET, or else the body, exactly as it came. */
async function payloadOf(request) {
  if (request.method === 'GET') return request.url.replace(/^[^?]*\??/, '');
  const chunks = [];
  let size = 0;
  for await (const chunk of request) {
    size += chunk.length;
    if (size <= LARGEST_BODY_BYTES) chunks.push(chunk);
  }
  return size <= LARGEST_BODY_BYTES ? Buffer.concat(chunks).toString() : undefined;
}

async function statusFor(request) {
  const payload = await payloadOf(request);
  if (payload === undefined) return 413;
  try {
    webhook.verify(payload, request.headers, { jsonParse: false });
  } catch (error) {
    console.error(`Refused: ${error.message}`);
    return 401;
  }
  const id = request.headers['webhook-id'];
  if (!handledIds.has(id)) {
    for (const event of eventsIn(payload, request.headers['content-type'])) handle(event);
    handledIds.add(id);
  }
  return 204;
}

const server = createServer(async (request, response) => {
  const status = await statusFor(request).catch((error) => {
    console.error(error);
    return 500;
  });
  response.writeHead(status).end();
});
server.listen(Number(PORT), '127.0.0.1', () =>
  console.error(`Listening on http://127.0.0.1:${server.address().port}`),
);
