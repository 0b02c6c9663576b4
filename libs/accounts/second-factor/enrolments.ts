import { Secret, TOTP } from 'otpauth';
import { Forbidden, randomId, type Clock } from '#core';
import { Collection, type Replica, type Transaction } from '#store';
import type { Users } from '../users/users.js';

const STEP_MS = 30_000;
const SECRET_BYTES = 20;
/** Well past the steps that are accepted, because the clocks of nodes differ. */
const REMEMBERED_STEPS = 10;

interface Enrolment {
  /** New after each reset. */
  id: string;
  secret: string;
  /** The latest steps whose codes were used. Never empty again after the first. */
  usedSteps: number[];
}

export type CodeVerdict = 'accepted' | 'wrong' | 'reused';

const ENROLMENTS = new Collection<Enrolment>('otp_enrolments');

/** Each user's TOTP secret, and the codes that have been spent. */
export class Enrolments {
  constructor(
    private readonly replica: Replica,
    private readonly users: Users,
    private readonly issuerOf: (accountId: string) => string | undefined,
    private readonly clock: Clock,
  ) {
    users.onDelete((transaction, userId) => this.forget(transaction, userId));
  }

  idOf(userId: string): string | undefined {
    return this.replica.get(ENROLMENTS, userId)?.value.id;
  }

  /** Makes the secret when first asked, and shows the same one until a code has been used. */
  otpauthUrl(accountId: string, userId: string): Promise<string> {
    return this.replica.update((transaction) => {
      const { username } = this.users.get(accountId, userId);
      const { value } =
        this.replica.get(ENROLMENTS, userId) ?? transaction.put(ENROLMENTS, userId, fresh());
      if (value.usedSteps.length > 0) {
        throw new Forbidden('this second factor is in use; DELETE this path to enrol again');
      }
      const issuer = this.issuerOf(accountId) ?? 'EDR Relay';
      return new TOTP({ issuer, label: username, secret: value.secret }).toString();
    });
  }

  /** Answers whether a code of the removed secret had been used. */
  reset(accountId: string, userId: string): Promise<boolean> {
    return this.replica.update((transaction) => {
      this.users.get(accountId, userId);
      this.forget(transaction, userId);
      return Boolean(this.replica.get(ENROLMENTS, userId)?.value.usedSteps.length);
    });
  }

  /** Checks and spends in one commit, so that of two nodes shown a code only one accepts it. */
  spend(userId: string, code: string): Promise<CodeVerdict> {
    return this.replica.update((transaction) => {
      const enrolment = this.replica.get(ENROLMENTS, userId)?.value;
      if (!enrolment || !/^\d{6}$/.test(code)) return 'wrong';
      const totp = new TOTP({ secret: enrolment.secret });
      const current = Math.floor(this.clock.now() / STEP_MS);
      const steps = [current - 1, current, current + 1].filter(
        (step) => totp.validate({ token: code, timestamp: step * STEP_MS, window: 0 }) !== null,
      );
      if (steps.length === 0) return 'wrong';
      if (steps.some((step) => enrolment.usedSteps.includes(step))) return 'reused';
      const usedSteps = [...enrolment.usedSteps, ...steps].slice(-REMEMBERED_STEPS);
      transaction.put(ENROLMENTS, userId, { ...enrolment, usedSteps });
      return 'accepted';
    });
  }

  private forget(transaction: Transaction, userId: string): void {
    if (this.replica.get(ENROLMENTS, userId)) transaction.remove(ENROLMENTS, userId);
  }
}

function fresh(): Enrolment {
  return { id: randomId(), secret: new Secret({ size: SECRET_BYTES }).base32, usedSteps: [] };
}
