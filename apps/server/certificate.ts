import { X509Certificate, createPrivateKey } from 'node:crypto';
import { readFileSync } from 'node:fs';
import type { Server } from 'node:http';
import { Server as TlsServer, createSecureContext } from 'node:tls';
import { decodeText, errorCode, errorMessage, type Logger } from '#core';
import { StartError, type TlsFiles } from './settings.js';

/** PEM text. */
export interface Certificate {
  cert: string;
  key: string;
}

export function readCertificate({ certFile, keyFile }: TlsFiles): Certificate {
  const cert = readPem('EDR_TLS_CERT', certFile);
  const key = readPem('EDR_TLS_KEY', keyFile);
  const leaf = orRefuse(
    () => new X509Certificate(cert),
    `EDR_TLS_CERT names ${certFile}, which holds no PEM certificate`,
  );
  const privateKey = orRefuse(
    () => createPrivateKey({ key, passphrase: '' }),
    `EDR_TLS_KEY names ${keyFile}, which holds no PEM private key without a passphrase`,
  );
  if (!leaf.checkPrivateKey(privateKey)) {
    throw new StartError('EDR_TLS_KEY is not the key of the first certificate in EDR_TLS_CERT');
  }
  orRefuse(
    () => createSecureContext({ cert, key }),
    'EDR_TLS_CERT cannot be used for TLS; check its chain and the size of its key',
  );
  return { cert, key };
}

/** New connections get what the files hold now. A bad pair leaves the old one in use. */
export function reloadCertificate(server: Server, files: TlsFiles, logger: Logger): void {
  if (!(server instanceof TlsServer)) return;
  try {
    server.setSecureContext(readCertificate(files));
    logger.info({}, 'the TLS certificate was reloaded');
  } catch (error) {
    logger.error({ error: errorMessage(error) }, 'the old TLS certificate stays in use');
  }
}

function readPem(name: string, path: string): string {
  try {
    return decodeText(readFileSync(path));
  } catch (error) {
    const cause = errorCode(error) ?? errorMessage(error);
    throw new StartError(`${name} names ${path}, which cannot be read (${cause})`);
  }
}

function orRefuse<T>(parse: () => T, reason: string): T {
  try {
    return parse();
  } catch (error) {
    throw new StartError(reason, { cause: error });
  }
}
