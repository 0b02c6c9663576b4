import { AsyncLocalStorage } from 'node:async_hooks';
import { errorMessage, jsonWeight, type Logger } from '#core';
import type { AccountTree } from '#delivery';
import type { CommittedChange, Replica } from '#store';
import { MAX_CHANGES_NAMED, type AuditLog, type AuditedAction } from './audit-log.js';
import { describeChange, nameChange, type AuditedChange } from './changes.js';

/** Once a request's documents add up to more, the rest are named without their differences. */
const MAX_DESCRIBED_WEIGHT = 1024 * 1024;

/** Sees what a commit is about to change, and throws to refuse it. */
export type CommitCheck = (change: CommittedChange) => void;

/** Collects what one piece of work commits. */
export class Watch {
  readonly changes: AuditedChange[] = [];
  isOpen = true;
  isTruncated = false;
  private described = 0;

  constructor(
    readonly accountId: string,
    readonly ancestors: readonly string[],
    readonly check?: CommitCheck,
  ) {}

  add(change: CommittedChange): void {
    let description: AuditedChange | undefined;
    if (this.described <= MAX_DESCRIBED_WEIGHT) {
      this.described += jsonWeight((change.after ?? change.before)?.value, MAX_DESCRIBED_WEIGHT);
      description = describeChange(change);
    } else {
      this.isTruncated = true;
      // A deleted account is always named, because the log then drops its lists.
      const isWanted = this.changes.length < MAX_CHANGES_NAMED || change.collection === 'accounts';
      if (isWanted) description = nameChange(change);
    }
    // First, so that it stays when the list is cut.
    if (description?.type === 'account' && !change.after) this.changes.unshift(description);
    else if (description) this.changes.push(description);
  }
}

/** Ties each commit to the request that caused it, so no library has to report its changes. */
export class Auditor {
  private readonly current = new AsyncLocalStorage<Watch>();
  private running = 0;

  constructor(
    replica: Replica,
    private readonly log: AuditLog,
    private readonly accounts: AccountTree,
    private readonly logger: Logger,
  ) {
    replica.beforeCommit((changes) => {
      const check = this.openWatch()?.check;
      if (check) changes.forEach(check);
    });
    replica.afterCommit((changes) => {
      const watch = this.openWatch();
      if (watch) for (const change of changes) watch.add(change);
    });
  }

  watch(accountId: string, check?: CommitCheck): Watch {
    return new Watch(accountId, this.accounts.ancestors(accountId) ?? [], check);
  }

  async during<R>(watch: Watch, work: () => R): Promise<Awaited<R>> {
    this.running++;
    try {
      return await this.current.run(watch, work);
    } finally {
      // Timers that the work started keep its context.
      watch.isOpen = false;
      // While it is on, every promise of the process pays for it, those of publishes too.
      if (--this.running === 0) this.current.disable();
    }
  }

  /** Never fails: the change has been made, and its caller must hear so. */
  async record(watch: Watch, what: Omit<AuditedAction, 'account_id' | 'changes'>): Promise<void> {
    const action: AuditedAction = { account_id: watch.accountId, ...what, changes: watch.changes };
    if (watch.isTruncated) action.truncated = true;
    await this.log.append(action, watch.ancestors).catch((error: unknown) => {
      this.logger.error({ error: errorMessage(error), action }, 'could not write the audit record');
    });
  }

  /** For what the service changes by itself. Work that changes nothing leaves no entry. */
  async asService(kind: string, work: () => Promise<unknown>): Promise<void> {
    const watch = this.watch(this.accounts.masterId);
    await this.during(watch, work);
    if (watch.changes.length > 0) await this.record(watch, { actor: { kind } });
  }

  private openWatch(): Watch | undefined {
    const watch = this.current.getStore();
    return watch?.isOpen ? watch : undefined;
  }
}
