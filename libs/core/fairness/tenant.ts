/**
 * A tenant is a top-level account with its sub-accounts, and goes by that account's id. This id
 * stands for the master account, for accounts that are not registered, and for the service itself.
 */
export const OPERATOR = 'operator';

/** Stands for all callers that have shown no credentials. */
export const ANONYMOUS = 'anonymous';

/** `ancestors` are the account's, master first, or `undefined` if it is not registered. */
export function tenantOf(accountId: string, ancestors: readonly string[] | undefined): string {
  if (!ancestors || ancestors.length === 0) return OPERATOR;
  return ancestors[1] ?? accountId;
}
