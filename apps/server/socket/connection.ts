import type { Duplex } from 'node:stream';
import type { RawData, WebSocket } from 'ws';
import type { Accounts, Authenticator, Caller } from '#accounts';
import { DomainError, Forbidden, InvalidData, Unauthenticated, errorMessage } from '#core';
import { decodeText, isRecord, validator, withoutNulls } from '#core';
import type { Cancel, Clock, Logger } from '#core';
import schema from '#schemas/socket-message.json' with { type: 'json' };
import type { Replica } from '#store';
import type { Action, SocketSession } from './action.js';
import { SendBuffer } from './send-buffer.js';
import { ANONYMOUS, RateLimited, tenantOf, type NodeResources, type Reservation } from '#core';
import type { SocketQuota } from './socket-quota.js';

export const GOING_AWAY = 1001;
const POLICY_VIOLATION = 1008;
const TRY_AGAIN_LATER = 1013;
/** For the other side to answer a close. */
const CLOSE_GRACE_MS = 1000;
const MAX_LOGIN_MS = 10_000;

export interface ConnectionParts {
  actions: ReadonlyMap<string, Action>;
  authenticator: Authenticator;
  replica: Replica;
  accounts: Pick<Accounts, 'ancestors'>;
  resources: NodeResources;
  quota: SocketQuota;
  /** How often the configuration has changed. */
  changeCount: () => number;
  /** Between pings. It also shortens the time to authenticate. */
  patienceMs: number;
  clock: Clock;
  logger: Logger;
}

interface Message {
  action: string;
  auth_token?: string;
  data?: Record<string, unknown> | null;
}

const readMessage = validator<Message>(schema);

/** One client: its messages in turn, its credential, and its end. */
export class Connection implements SocketSession {
  isOpen = true;
  tenantId = ANONYMOUS;
  private place: Reservation;
  /** It found no room, and is closed once it has been told. */
  private isTurnedAway = false;
  private readonly sendBuffer: SendBuffer;
  private readonly inbox: RawData[] = [];
  private readonly cleanUps: (() => unknown)[] = [];
  private shown?: Caller;
  private checkedAt = -1;
  private hasAnswered = true;
  /** The time to authenticate, and after that the token's expiry. */
  private cancelDeadline?: Cancel;
  private cancelPing?: Cancel;

  constructor(
    private readonly socket: WebSocket,
    stream: Duplex,
    readonly clientIp: string,
    private readonly parts: ConnectionParts,
  ) {
    this.sendBuffer = new SendBuffer(socket, stream, parts.resources);
    this.place = parts.quota.open(() =>
      this.close(TRY_AGAIN_LATER, 'too many sockets have sent no auth_token'),
    );
    socket.on('message', (bytes) => {
      if (this.isOpen && this.inbox.push(bytes) === 1) void this.answerInTurn();
    });
    socket.on('ping', (bytes) => this.sendBuffer.isFull || socket.pong(bytes));
    socket.on('pong', () => (this.hasAnswered = true));
    socket.on('error', () => this.close(POLICY_VIOLATION, 'the message could not be read'));
    socket.on('close', () => this.end());
    this.closeAfter(Math.min(parts.patienceMs, MAX_LOGIN_MS), 'no auth_token was sent in time');
    this.pingLater();
  }

  caller(): Caller {
    this.recheck();
    if (!this.isOpen) throw new Unauthenticated('the socket is closed');
    if (!this.shown) throw new Unauthenticated('send an API key or a token in auth_token');
    return this.shown;
  }

  offer(bytes: number, message: () => Buffer | string): void {
    this.recheck();
    if (this.isOpen) this.sendBuffer.offer(bytes, message);
  }

  readonly drop = (count: number): void => this.sendBuffer.drop(count);

  onClose(cleanUp: () => unknown): void {
    if (this.isOpen) this.cleanUps.push(cleanUp);
    else void this.run(cleanUp);
  }

  /** Closes the socket if a change of configuration has ended its credential. */
  recheck(): void {
    const changeCount = this.parts.changeCount();
    if (this.checkedAt === changeCount) return;
    this.checkedAt = changeCount;
    if (this.shown && !this.parts.authenticator.stillAllows(this.shown)) {
      this.close(POLICY_VIOLATION, 'the key or token is no longer valid');
    }
  }

  close(code: number, reason: string): void {
    if (!this.isOpen) return;
    this.end();
    this.socket.close(code, reason);
    this.socket.resume();
    const cancel = this.parts.clock.after(CLOSE_GRACE_MS, () => this.socket.terminate());
    this.socket.once('close', cancel);
  }

  private end(): void {
    this.isOpen = false;
    this.parts.quota.close(this.place);
    this.cancelDeadline?.();
    this.cancelPing?.();
    for (const cleanUp of this.cleanUps.splice(0)) void this.run(cleanUp);
  }

  private async run(cleanUp: () => unknown): Promise<void> {
    try {
      await cleanUp();
    } catch (error) {
      this.parts.logger.warn({ error: errorMessage(error) }, 'could not clean up after a socket');
    }
  }

  /** Reads no more meanwhile, so neither requests nor replies pile up. */
  private async answerInTurn(): Promise<void> {
    this.socket.pause();
    for (let bytes; this.isOpen && (bytes = this.inbox[0]); this.inbox.shift()) {
      this.sendBuffer.send(JSON.stringify(await this.answer(bytes)));
      if (this.isTurnedAway) this.close(TRY_AGAIN_LATER, 'too many sockets are open');
      await this.sendBuffer.room();
    }
    this.socket.resume();
  }

  private async answer(bytes: RawData): Promise<object> {
    let head: object = { action: 'reply' };
    try {
      const parsed = await this.inTurn(() => parse(bytes));
      const id = isRecord(parsed) ? parsed.request_id : undefined;
      if (typeof id === 'string' || typeof id === 'number') head = { ...head, request_id: id };
      return {
        ...head,
        status: 'success',
        data: await this.perform(readMessage(withoutNulls(parsed))),
      };
    } catch (error) {
      return { ...head, status: 'error', data: { errors: this.explain(error) } };
    }
  }

  private async perform({ action, auth_token: secret, data }: Message): Promise<object> {
    const { actions } = this.parts;
    const act = actions.get(action);
    if (!act) {
      throw InvalidData.at('action', 'enum', `must be one of ${[...actions.keys()].join(', ')}`);
    }
    if (secret !== undefined) await this.authenticate(secret);
    return this.inTurn(() => act(this, withoutNulls(data ?? {})));
  }

  private inTurn<T>(work: () => T): T | Promise<T> {
    return this.parts.resources.scheduler.call(this.tenantId, work);
  }

  /** From now on the socket counts as the caller's tenant's. */
  private takePlace({ accountId }: Caller): void {
    const { accounts, quota } = this.parts;
    if (!this.isOpen) return;
    const tenantId = tenantOf(accountId, accounts.ancestors(accountId));
    try {
      this.place = quota.logIn(this.place, tenantId);
    } catch (error) {
      this.isTurnedAway = error instanceof RateLimited;
      throw error;
    }
    this.tenantId = tenantId;
    this.sendBuffer.chargeTo(tenantId);
  }

  /** A later credential takes over if it allows all that the socket may already have begun. */
  private async authenticate(secret: string): Promise<void> {
    const { authenticator, replica, clock } = this.parts;
    // So that a node reads what another has just written.
    await replica.sync();
    const caller = await authenticator.authenticate(secret);
    if (!caller.permissions.has('read')) throw new Forbidden('a socket needs the permission read');
    if (this.shown && !covers(caller, this.shown)) {
      throw new Forbidden('this socket has another account or more permissions; open a new one');
    }
    if (!this.shown) this.takePlace(caller);
    this.shown = caller;
    this.checkedAt = -1;
    this.cancelDeadline?.();
    const { token } = caller.credential;
    if (token) this.closeAfter(token.expiresAt - clock.now(), 'the token has expired');
    this.recheck();
  }

  private explain(error: unknown): string[] {
    if (error instanceof InvalidData) {
      return Object.entries(error.problems).map(
        ([path, rules]) => new InvalidData({ [path]: rules }).message,
      );
    }
    if (error instanceof DomainError) return [error.message];
    this.parts.logger.error({ error: errorMessage(error) }, 'a socket action failed');
    return ['internal error'];
  }

  private closeAfter(ms: number, reason: string): void {
    if (!this.isOpen) return;
    this.cancelDeadline = this.parts.clock.after(ms, () => this.close(POLICY_VIOLATION, reason));
  }

  private pingLater(): void {
    this.cancelPing = this.parts.clock.after(this.parts.patienceMs, () => {
      if (!this.hasAnswered) return this.close(POLICY_VIOLATION, 'a ping was not answered');
      this.hasAnswered = false;
      this.socket.ping();
      this.pingLater();
    });
  }
}

function parse(bytes: RawData): unknown {
  const text = decodeText(Array.isArray(bytes) ? Buffer.concat(bytes) : new Uint8Array(bytes));
  try {
    return JSON.parse(text);
  } catch {
    throw InvalidData.at('message', 'json', 'must be JSON, such as {"action": "ping"}');
  }
}

function covers(next: Caller, { accountId, reach, permissions }: Caller): boolean {
  const hasAll = [...permissions].every((permission) => next.permissions.has(permission));
  return hasAll && next.accountId === accountId && next.reach === reach;
}
