import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { run } from './programs.js';
import { scratchDir } from './scratch.js';

/** A new self-signed certificate for 127.0.0.1, or for `name` alone, and its key, as PEM text. */
export async function selfSigned(name?: string) {
  const dir = scratchDir();
  const [cert, key] = [join(dir, 'cert.pem'), join(dir, 'key.pem')];
  const request = 'req -x509 -nodes -days 2 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1';
  const subject = name ? `DNS:${name}` : 'IP:127.0.0.1';
  const names = ['-subj', `/CN=${name ?? 'edr-test'}`, '-addext', `subjectAltName=${subject}`];
  await run(['openssl', ...request.split(' '), ...names, '-out', cert, '-keyout', key]);
  return { cert: readFileSync(cert, 'utf8'), key: readFileSync(key, 'utf8') };
}
