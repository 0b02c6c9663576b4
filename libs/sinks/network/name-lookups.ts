import { lookup as systemLookup, type LookupAddress, type LookupAllOptions } from 'node:dns';
import { Serial, type Clock } from '#core';

/** A lookup that takes longer marks its name as slow, and one that waits longer may be skipped. */
const SLOW_MS = 1000;
const LONGEST_WAIT_MS = 30_000;
const ANSWER_KEPT_MS = 3_600_000;
const MOST_NAMES_KEPT = 10_000;

export type Resolver = (
  name: string,
  options: LookupAllOptions,
  callback: (error: NodeJS.ErrnoException | null, addresses: LookupAddress[]) => void,
) => void;

interface Question {
  tenantId: string;
  name: string;
  options: LookupAllOptions;
  /** Equal for questions that have the same answer. */
  key: string;
}

interface Memory {
  wasSlow: boolean;
  answer?: { addresses: LookupAddress[]; at: number };
}

/**
 * Rations tenants' name lookups. The system's resolver cannot be cancelled, and Node runs only two
 * lookups at once by default, so the connections to one hanging name would hold up all others.
 * Here a tenant has one lookup running, and the names that were slow have one between them all.
 */
export class NameLookups {
  private readonly open = new Map<string, Promise<LookupAddress[]>>();
  private readonly memories = new Map<string, Memory>();
  private readonly tenantTurns = new Map<string, { any: Serial; slow: Serial }>();
  private readonly slowTurns = new Serial();

  constructor(
    private readonly clock: Clock,
    private readonly resolve: Resolver = systemLookup,
  ) {}

  resolverFor(tenantId: string): Resolver {
    return (name, options, callback) => {
      const key = JSON.stringify([tenantId, name, options.family, options.hints]);
      const answer = this.open.get(key) ?? this.ask({ tenantId, name, options, key });
      answer.then(
        (addresses) => callback(null, addresses),
        (error: Error) => callback(error, []),
      );
    };
  }

  private ask(question: Question): Promise<LookupAddress[]> {
    const { tenantId, key } = question;
    const turns = this.tenantTurns.get(tenantId) ?? { any: new Serial(), slow: new Serial() };
    this.tenantTurns.set(tenantId, turns);
    const answer = new Promise<LookupAddress[]>((resolve, reject) => {
      const endWait = this.wait(question, resolve, reject);
      const inTurn = (): Promise<void> =>
        turns.any.run(async () => {
          if (endWait()) await this.lookUp(question).then(resolve, reject);
        });
      // A tenant has one place in the shared line, or its many names would crowd out another's one.
      const inSlowTurn = (): Promise<void> => turns.slow.run(() => this.slowTurns.run(inTurn));
      void (this.memories.get(key)?.wasSlow ? inSlowTurn() : inTurn());
    }).finally(() => this.open.delete(key));
    this.open.set(key, answer);
    return answer;
  }

  /**
   * Answers a question whose turn is long in coming: with the name's last addresses, else in the
   * end with an error. What it returns ends the wait, and tells whether the question is still open.
   */
  private wait(
    { name, key }: Question,
    resolve: (addresses: LookupAddress[]) => void,
    reject: (error: Error) => void,
  ): () => boolean {
    const { answer } = this.memories.get(key) ?? {};
    const recent = answer && this.clock.steady() - answer.at < ANSWER_KEPT_MS ? answer : undefined;
    let isOpen = true;
    const cancel = this.clock.after(recent ? SLOW_MS : LONGEST_WAIT_MS, () => {
      isOpen = false;
      if (recent) resolve(recent.addresses);
      else reject(new Error(`the lookup of ${name} is held up by slow name servers`));
    });
    return () => {
      cancel();
      return isOpen;
    };
  }

  private async lookUp({ name, options, key }: Question): Promise<LookupAddress[]> {
    const at = this.clock.steady();
    let answer: Memory['answer'];
    try {
      const addresses = await new Promise<LookupAddress[]>((resolve, reject) =>
        this.resolve(name, options, (error, found) => (error ? reject(error) : resolve(found))),
      );
      answer = { addresses, at };
      return addresses;
    } finally {
      this.remember(key, { wasSlow: this.clock.steady() - at > SLOW_MS, answer });
    }
  }

  private remember(key: string, memory: Memory): void {
    this.memories.delete(key);
    this.memories.set(key, memory);
    const [oldest = ''] = this.memories.keys();
    if (this.memories.size > MOST_NAMES_KEPT) this.memories.delete(oldest);
  }
}
