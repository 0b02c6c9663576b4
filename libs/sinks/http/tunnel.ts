import { isIP, isIPv6, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { errorMessage, type Clock } from '#core';
import { connectSocket, whenReady, type DialTarget } from '../network/dial.js';
import type { OutboundProxy } from '../sink.js';
import { secureContextOf } from '../tls.js';
import { hostOf, portOf } from '../url.js';
import { describeStatus, isSuccess } from './answer.js';
import { HEAD_END, MAX_HEAD_BYTES, StatusReader } from './status-reader.js';

/** A destination's `tls` options are for its receiver, and never apply to the proxy. */
const PROXY_TLS = { rejectUnauthorized: true };
const LOGIN_STATUSES = new Set([401, 407]);

/**
 * A connection to `host` by CONNECT (RFC 9110, 9.3.6). Plain HTTP is tunnelled too: in a forwarded
 * request, nothing tells the proxy's own response from the receiver's.
 */
export async function openTunnel(
  proxy: OutboundProxy,
  { host, port }: DialTarget,
  clock: Clock,
  signal: AbortSignal,
): Promise<Socket> {
  const authority = `${isIPv6(host) ? `[${host}]` : host}:${port}`;
  let socket: Socket | undefined;
  try {
    socket = await connectProxy(proxy.url, clock, signal);
    const login = proxy.authorization ? `Proxy-Authorization: ${proxy.authorization}\r\n` : '';
    socket.write(`CONNECT ${authority} HTTP/1.1\r\nHost: ${authority}\r\n${login}\r\n`);
    await readAcceptance(socket, signal);
    return socket;
  } catch (cause) {
    socket?.destroy();
    const reason = errorMessage(cause).trim();
    throw new Error(`the proxy ${proxy.name} opened no tunnel to ${authority}: ${reason}`, {
      cause,
    });
  }
}

async function connectProxy(url: URL, clock: Clock, signal: AbortSignal): Promise<Socket> {
  const host = hostOf(url);
  const socket = await connectSocket({ host, port: portOf(url) }, clock, signal);
  if (url.protocol !== 'https:') return socket;
  const servername = isIP(host) ? undefined : host;
  const secureContext = secureContextOf(PROXY_TLS);
  const secure = connectTls({ ...PROXY_TLS, socket, host, servername, secureContext });
  return whenReady(secure, 'secureConnect', signal);
}

/** Tenants read these errors, so they repeat none of the proxy's text. */
function readAcceptance(socket: Socket, signal: AbortSignal): Promise<void> {
  const reader = new StatusReader();
  let statusCode = 0;
  let head = '';
  reader.expect({ onStatus: (code) => void (statusCode = code) });

  function isAccepted(chunk: Buffer): boolean {
    head += reader.read(chunk)?.toString('latin1') ?? '';
    if (statusCode && !isSuccess(statusCode)) {
      const hint = LOGIN_STATUSES.has(statusCode) ? '; check the login in EDR_PROXY_URL' : '';
      throw new Error(`it responded ${describeStatus(statusCode)}${hint}`);
    }
    if (head === '') return false;
    const end = HEAD_END.exec(head);
    // No receiver speaks first, so a body is the mark of a web server that takes any request.
    const hasBody = end !== null && end.index + end[0].length < head.length;
    if (!statusCode || hasBody || head.length > MAX_HEAD_BYTES) {
      throw new Error('its response is not that of an HTTP proxy');
    }
    return end !== null;
  }

  return new Promise((resolve, reject) => {
    function finish(error?: Error): void {
      socket.off('readable', onReadable).off('error', finish).off('close', onClose);
      signal.removeEventListener('abort', onClose);
      if (error) reject(error);
      else resolve();
    }
    function onClose(): void {
      finish(new Error('the connection closed without a response'));
    }
    function onReadable(): void {
      const chunk: unknown = socket.read();
      try {
        if (Buffer.isBuffer(chunk) && isAccepted(chunk)) finish();
      } catch (error) {
        finish(new Error(errorMessage(error)));
      }
    }
    signal.throwIfAborted();
    signal.addEventListener('abort', onClose);
    socket.on('readable', onReadable).on('error', finish).on('close', onClose);
  });
}
