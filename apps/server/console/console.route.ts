import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import fastifyStatic from '@fastify/static';
import type { FastifyInstance, FastifyReply } from 'fastify';
import { NotFound } from '#core';
import { Call, addRawRoute } from '../http/index.js';

/** Where the build puts the console, beside the built server. */
const BUILT = fileURLToPath(new URL('../../console/', import.meta.url));

const OWN_FILES_ONLY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "font-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
];
// With Trusted Types and no policy, the browser refuses to read any string as markup.
const CONSOLE_POLICY = [
  ...OWN_FILES_ONLY,
  "img-src 'self'",
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
];
// Swagger UI keeps its icons in data URLs, and renders the description's Markdown as markup.
const DOCS_POLICY = [...OWN_FILES_ONLY, "img-src 'self' data:"];

const PAGE = { method: 'GET', permission: 'public', produces: 'text/html' } as const;

export async function serveConsole(fastify: FastifyInstance): Promise<void> {
  // Its own routes would declare no permission, so it only lends `sendFile`.
  await fastify.register(fastifyStatic, { root: BUILT, serve: false, acceptRanges: false });

  addRawRoute(fastify, { ...PAGE, path: '/', summary: 'Open the web console' }, (_request, reply) =>
    sendPage(reply, 'index.html', CONSOLE_POLICY),
  );
  addRawRoute(
    fastify,
    { ...PAGE, path: '/docs', summary: 'Browse the description of the API' },
    // The page names its files relatively, so that it works under a proxy's prefix.
    ({ url }, reply) =>
      url.startsWith('/docs/')
        ? reply.redirect('../docs')
        : sendPage(reply, 'docs.html', DOCS_POLICY),
  );
  addRawRoute(
    fastify,
    {
      ...PAGE,
      path: '/assets/:file',
      summary: 'Read a script, style, font or image of those two pages',
      produces: ['application/javascript', 'text/css', 'font/woff2', 'image/svg+xml'],
    },
    (request, reply) => {
      const file = new Call(request).param('file');
      const exists = /^\w[\w.-]*$/.test(file) && existsSync(join(BUILT, 'assets', file));
      if (!exists) throw new NotFound('there is no such file');
      // Each name holds a hash of its content.
      return reply
        .header('x-content-type-options', 'nosniff')
        .sendFile(`assets/${file}`, { maxAge: '1y', immutable: true });
    },
  );
}

function sendPage(reply: FastifyReply, file: string, policy: string[]): FastifyReply {
  return reply
    .header('content-security-policy', policy.join('; '))
    .header('x-content-type-options', 'nosniff')
    .header('referrer-policy', 'no-referrer')
    .header('cache-control', 'no-cache')
    .sendFile(file, { cacheControl: false, lastModified: false });
}
