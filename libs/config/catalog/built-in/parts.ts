/** The made-up account, user and call that the samples share. */
export const ACCOUNT_ID = '5f0c1e7a9b3d4c68a2e4d6f8091b3c5d';
export const USER_ID = 'c41d8e02b7a6495f83d1e9a07c52b6f4';
export const CALL_ID = '7d1b52e0-4a9c@192.0.2.10';
export const CALLER = '+12025550143';
export const CALLEE = '+12025550178';

/** A modifier whose value is text, with the values that are known. */
export function modifier(description: string, ...items: string[]): object {
  return { type: 'string', description, ...(items.length > 0 && { items }) };
}
