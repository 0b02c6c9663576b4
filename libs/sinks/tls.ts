import { X509Certificate, createPrivateKey } from 'node:crypto';
import { createSecureContext, type SecureContext } from 'node:tls';
import { InvalidData } from '#core';

/** Longer PEM text is slow to parse, so its context is kept for later connections. */
const MAX_REPARSED_LENGTH = 16 * 1024;

const keptContexts = new WeakMap<TlsSettings, SecureContext>();
let defaultContext: SecureContext | undefined;

export interface TlsOptions {
  ca?: string;
  cert?: string;
  key?: string;
  verify?: boolean;
}

/** In the words of `node:tls`. */
export interface TlsSettings {
  ca?: string;
  cert?: string;
  key?: string;
  rejectUnauthorized: boolean;
}

/** Throws `InvalidData` for what would otherwise fail only at the first connection. */
export function readTls({ ca, cert, key, verify = true }: TlsOptions = {}): TlsSettings {
  if (ca !== undefined) readPem('ca', 'a certificate', () => new X509Certificate(ca));
  if (cert !== undefined || key !== undefined) checkIdentity(cert, key);
  return { ca, cert, key, rejectUnauthorized: verify };
}

/** A context takes time and memory, so outputs with no certificates of their own share one. */
export function secureContextOf(tls: TlsSettings): SecureContext {
  const pemLength = (tls.ca?.length ?? 0) + (tls.cert?.length ?? 0);
  if (pemLength === 0) return (defaultContext ??= createSecureContext());
  const context = keptContexts.get(tls) ?? createSecureContext(tls);
  if (pemLength > MAX_REPARSED_LENGTH) keptContexts.set(tls, context);
  return context;
}

function checkIdentity(cert: string | undefined, key: string | undefined): void {
  if (cert === undefined) throw InvalidData.at('cert', 'required', 'is required with key');
  if (key === undefined) throw InvalidData.at('key', 'required', 'is required with cert');
  const certificate = readPem('cert', 'a certificate', () => new X509Certificate(cert));
  const privateKey = readPem('key', 'a private key with no passphrase', () =>
    createPrivateKey({ key, passphrase: '' }),
  );
  if (!certificate.checkPrivateKey(privateKey)) {
    throw InvalidData.at('key', 'format', 'must be the key that cert was made for');
  }
}

function readPem<T>(name: string, kind: string, read: () => T): T {
  try {
    return read();
  } catch {
    throw InvalidData.at(name, 'format', `must be the whole PEM text of ${kind}`);
  }
}
