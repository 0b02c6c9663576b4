import { AsyncLocalStorage } from 'node:async_hooks';
import { errorMessage, type Logger } from '#core';
import type { AccountTree } from '#delivery';
import type { CommittedChange, Replica } from '#store';
import type { AuditLog, AuditedAction } from './audit-log.js';
import { describeChange, type AuditedChange } from './changes.js';

/** Sees what a commit is about to change, and throws to refuse it. */
export type CommitCheck = (change: CommittedChange) => void;

/** Collects what one piece of work commits. */
export class Watch {
  readonly changes: AuditedChange[] = [];
  isOpen = true;

  constructor(
    readonly accountId: string,
    readonly ancestors: readonly string[],
    readonly check?: CommitCheck,
  ) {}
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
      this.openWatch()?.changes.push(...changes.flatMap((each) => describeChange(each) ?? []));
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
    const action = { account_id: watch.accountId, ...what, changes: watch.changes };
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
