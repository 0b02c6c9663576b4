import { SignJWT, errors, jwtVerify } from 'jose';
import { randomId, type Clock } from '#core';
import { Collection, deriveKey, type Replica } from '#store';
import type { Credential, Token } from '../caller.js';

const ALGORITHM = 'HS256';
const REVOKED = new Collection<{ expiresAt: number }>('revoked_tokens');

export interface IssuedToken {
  text: string;
  token: Token;
}

/** Signed names of credentials. A token holds no rights of its own, so it cannot outlive them. */
export class Tokens {
  private readonly key: Uint8Array;

  constructor(
    secretKey: string,
    private readonly replica: Replica,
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
    const token = { id: randomId(), expiresAt: expiry * 1000 };
    const text = await new SignJWT({ kind, sub: id, jti: token.id, exp: expiry })
      .setProtectedHeader({ alg: ALGORITHM, typ: 'JWT' })
      .sign(this.key);
    return { text, token };
  }

  /** `undefined` if this service did not sign it, or if it has expired. */
  async read(text: string): Promise<Credential | undefined> {
    try {
      const options = { algorithms: [ALGORITHM], currentDate: new Date(this.clock.now()) };
      const { kind, sub, jti, exp } = (await jwtVerify(text, this.key, options)).payload;
      if (typeof kind !== 'string' || !sub || !jti || !exp) return undefined;
      return { kind, id: sub, token: { id: jti, expiresAt: exp * 1000 } };
    } catch (error) {
      if (error instanceof errors.JOSEError) return undefined;
      throw error;
    }
  }

  isRevoked({ id }: Pick<Token, 'id'>): boolean {
    return this.replica.get(REVOKED, id) !== undefined;
  }

  revoke({ id, expiresAt }: Token): Promise<void> {
    return this.replica.update((transaction) => {
      for (const old of this.replica.all(REVOKED).values()) {
        if (old.value.expiresAt < this.clock.now()) transaction.remove(REVOKED, old.id);
      }
      transaction.put(REVOKED, id, { expiresAt });
    });
  }
}
