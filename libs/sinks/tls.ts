import { X509Certificate, createPrivateKey } from 'node:crypto';
import { InvalidData } from '#core';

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
