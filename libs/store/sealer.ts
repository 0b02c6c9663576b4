import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from 'node:crypto';

const CIPHER = 'aes-256-gcm';
const FORMAT = 'v1:';
const NONCE_BYTES = 12;
const TAG_BYTES = 16;

export class WrongSecretKey extends Error {
  constructor(message = 'EDR_SECRET_KEY is not the key that this store was encrypted with') {
    super(message);
  }
}

/** A key for one purpose, so that no two uses of the secret key share key material. */
export function deriveKey(secretKey: string, purpose: string): Buffer {
  return Buffer.from(hkdfSync('sha256', secretKey, 'edr-relay', purpose, 32));
}

/** Encrypts documents whole, so that no secret depends on someone having marked its field. */
export class Sealer {
  private readonly key: Buffer;

  constructor(secretKey: string) {
    this.key = deriveKey(secretKey, 'documents');
  }

  /** `place` is authenticated too: a sealed text does not open under another document's name. */
  seal(text: string, place: string): string {
    const nonce = randomBytes(NONCE_BYTES);
    const cipher = createCipheriv(CIPHER, this.key, nonce).setAAD(Buffer.from(place));
    const encrypted = Buffer.concat([cipher.update(text, 'utf8'), cipher.final()]);
    return FORMAT + Buffer.concat([nonce, cipher.getAuthTag(), encrypted]).toString('base64');
  }

  open(sealed: string, place: string): string {
    const bytes = Buffer.from(sealed.slice(FORMAT.length), 'base64');
    try {
      const decipher = createDecipheriv(CIPHER, this.key, bytes.subarray(0, NONCE_BYTES))
        .setAAD(Buffer.from(place))
        .setAuthTag(bytes.subarray(NONCE_BYTES, NONCE_BYTES + TAG_BYTES));
      const encrypted = bytes.subarray(NONCE_BYTES + TAG_BYTES);
      return Buffer.concat([decipher.update(encrypted), decipher.final()]).toString('utf8');
    } catch {
      throw new WrongSecretKey();
    }
  }
}
