import { SignJWT, errors, jwtVerify } from 'jose';
import { randomId, type Clock } from '#core';
import { deriveKey } from '#store';
import type { Credential, Token } from '../caller.js';

const ALGORITHM = 'HS256';

export interface IssuedToken {
  text: string;
  token: Token;
}

/** Signed names of credentials. A token holds no rights of its own, so it cannot outlive them. */
export class Tokens {
  private readonly key: Uint8Array;
  private lastIssuedAt = 0;

  constructor(
    secretKey: string,
    private readonly clock: Clock,
  ) {
    this.key = deriveKey(secretKey, 'tokens');
  }

  async issue(
    { kind, id }: Credential,
    lifetimeS: number,
    notAfter = Infinity,
  ): Promise<IssuedToken> {
    const expiry = Math.ceil(Math.min(this.clock.now() / 1000 + lifetimeS, notAfter / 1000));
    // Never twice the same, so that revoking the older tokens spares the next one.
    const issuedAt = (this.lastIssuedAt = Math.max(this.clock.now(), this.lastIssuedAt + 0.01));
    const token = { id: randomId(), issuedAt, expiresAt: expiry * 1000 };
    const text = await new SignJWT({ kind, sub: id, jti: token.id, exp: expiry, iat_ms: issuedAt })
      .setProtectedHeader({ alg: ALGORITHM, typ: 'JWT' })
      .sign(this.key);
    return { text, token };
  }

  /** `undefined` if this service did not sign it, or if it has expired. */
  async read(text: string): Promise<Credential | undefined> {
    try {
      const options = { algorithms: [ALGORITHM], currentDate: new Date(this.clock.now()) };
      const { kind, sub, jti, exp, iat_ms } = (await jwtVerify(text, this.key, options)).payload;
      if (typeof kind !== 'string' || !sub || !jti || !exp) return undefined;
      const issuedAt = typeof iat_ms === 'number' ? iat_ms : 0;
      return { kind, id: sub, token: { id: jti, issuedAt, expiresAt: exp * 1000 } };
    } catch (error) {
      if (error instanceof errors.JOSEError) return undefined;
      throw error;
    }
  }
}
