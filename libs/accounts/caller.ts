export const PERMISSIONS = ['publish', 'read', 'manage', 'admin'] as const;
export type Permission = (typeof PERMISSIONS)[number];

/** What a credential allows. */
export interface Grant {
  readonly accountId: string;
  /** Complete: one that holds `manage` also lists `read`. */
  readonly permissions: ReadonlySet<Permission>;
  /** Whether the account's descendants are included. */
  readonly reach: 'subtree' | 'account';
  /** What people call the credential, if it has a name. */
  readonly name?: string;
}

export interface Token {
  readonly id: string;
  /** 0 if the token does not say. */
  readonly issuedAt: number;
  readonly expiresAt: number;
}

export interface Credential {
  /** The `kind` of its `CredentialSource`. */
  readonly kind: string;
  /** Names it within its kind, and is no secret. */
  readonly id: string;
  /** Present if the caller showed a token that was issued for this credential. */
  readonly token?: Token;
}

export interface Caller extends Grant {
  readonly credential: Credential;
}

/** One kind of thing that tokens are issued for. */
export interface CredentialSource {
  readonly kind: string;
  /** `undefined` once the credential is gone, which ends its tokens too. Reads the replica only. */
  grantOf(id: string): Grant | undefined;
}

/** Credentials that a caller may show as they are, in place of a token. */
export interface KeySource extends CredentialSource {
  idOf(secret: string): string | undefined;
}
