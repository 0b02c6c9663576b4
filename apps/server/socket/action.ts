import type { Caller } from '#accounts';

/** One socket, as its actions see it. */
export interface SocketSession {
  readonly isOpen: boolean;
  readonly clientIp: string;
  /** Whose share of the node it uses. */
  readonly tenantId: string;
  /** Who it stands for, with at least `read`. Throws until it has shown a key or a token. */
  caller(): Caller;
  /** Sends JSON text of about `bytes`, or counts it toward an `overflow` if there is no room. */
  offer(bytes: number, message: () => Buffer | string): void;
  /** Counts events toward an `overflow`. */
  readonly drop: (count: number) => void;
  /** Runs `cleanUp` when the socket closes, or now if it has. */
  onClose(cleanUp: () => unknown): void;
}

/** Answers with the `data` of the reply, or throws a domain error. A socket's actions take turns. */
export type Action = (
  session: SocketSession,
  data: Record<string, unknown>,
) => object | Promise<object>;

export type Actions = Record<string, Action>;
