import { Conflict, NotFound, mergePatch, randomId, validator, type Clock } from '#core';
import schema from '#schemas/multi-factor-provider.json' with { type: 'json' };
import { Collection, checkRevision, type Replica, type Versioned } from '#store';
import { OwnerIndex } from '../owner-index.js';
import { noSuchAccount, type Accounts } from '../tree/accounts.js';

const MAX_PROVIDERS = 20;

/** The owner of the providers that serve every account. No account has this id. */
export const SYSTEM_OWNER = 'system';

interface ProviderFields {
  name: string;
  enabled: boolean;
  provider_name: 'otp';
  settings: { issuer?: string };
}

export interface ProviderView extends ProviderFields {
  id: string;
}

interface StoredProvider {
  owner: string;
  createdAt: number;
  fields: ProviderFields;
}

/** The part of a security policy that picks a provider. */
export interface ProviderChoice {
  configuration_id?: string;
  account_id?: string;
}

type ProviderDocument = Versioned<ProviderView>;
type ProviderInput = Pick<ProviderFields, 'name' | 'provider_name'> & Partial<ProviderFields>;

const PROVIDERS = new Collection<StoredProvider>('multi_factor_providers');
const validate = validator<ProviderInput>(schema);

/** Second-factor providers. An `owner` is an account's id or `SYSTEM_OWNER`. */
export class FactorProviders {
  private readonly owned: OwnerIndex<StoredProvider>;

  constructor(
    private readonly replica: Replica,
    private readonly accounts: Accounts,
    private readonly clock: Clock,
  ) {
    this.owned = new OwnerIndex(replica, PROVIDERS, ({ owner }) => owner);
    accounts.onDelete((transaction, accountId) => {
      for (const { id } of this.list(accountId)) transaction.remove(PROVIDERS, id);
    });
  }

  /** Oldest first. */
  list(owner: string): ProviderView[] {
    return this.owned
      .of(owner)
      .sort((a, b) => a.value.createdAt - b.value.createdAt || a.id.localeCompare(b.id))
      .map((stored) => documentOf(stored).value);
  }

  /** The enabled provider that a policy means for a user of `accountId`, if there is one. */
  resolve(accountId: string, choice: ProviderChoice): ProviderView | undefined {
    const { configuration_id: wanted, account_id: holder = accountId } = choice;
    const mayUse = holder === accountId || this.accounts.ancestors(accountId)?.includes(holder);
    const own = wanted && mayUse ? this.list(holder) : [];
    return [...own, ...this.list(SYSTEM_OWNER)].find(
      ({ id, enabled }) => enabled && (!wanted || id === wanted),
    );
  }

  read(owner: string, id: string): ProviderDocument {
    return documentOf(this.find(owner, id));
  }

  create(owner: string, data: unknown): Promise<ProviderDocument> {
    return this.replica.update((transaction) => {
      const fields = fieldsOf(data);
      if (owner !== SYSTEM_OWNER && !this.accounts.exists(owner)) throw noSuchAccount();
      if (this.list(owner).length >= MAX_PROVIDERS) {
        throw new Conflict(`there may be ${MAX_PROVIDERS} providers at most; delete one first`);
      }
      const stored = { owner, createdAt: this.clock.now(), fields };
      return documentOf(transaction.put(PROVIDERS, randomId(), stored));
    });
  }

  replace(owner: string, id: string, data: unknown, ifMatch?: string): Promise<ProviderDocument> {
    return this.edit(owner, id, ifMatch, () => data);
  }

  merge(owner: string, id: string, patch: unknown, ifMatch?: string): Promise<ProviderDocument> {
    return this.edit(owner, id, ifMatch, (fields) => mergePatch(fields, patch));
  }

  remove(owner: string, id: string, ifMatch?: string): Promise<ProviderDocument> {
    return this.replica.update((transaction) => {
      const stored = this.find(owner, id);
      checkRevision(stored.revision, ifMatch);
      transaction.remove(PROVIDERS, id);
      return documentOf(stored);
    });
  }

  private edit(
    owner: string,
    id: string,
    ifMatch: string | undefined,
    change: (fields: ProviderFields) => unknown,
  ): Promise<ProviderDocument> {
    return this.replica.update((transaction) => {
      const { revision, value } = this.find(owner, id);
      checkRevision(revision, ifMatch);
      const fields = fieldsOf(change(value.fields));
      return documentOf(transaction.put(PROVIDERS, id, { ...value, fields }));
    });
  }

  private find(owner: string, id: string): Versioned<StoredProvider> {
    const stored = this.replica.get(PROVIDERS, id);
    if (stored?.value.owner !== owner) throw new NotFound('there is no such provider');
    return stored;
  }
}

function fieldsOf(data: unknown): ProviderFields {
  const { name, enabled = true, provider_name, settings = {} } = validate(data);
  return { name: name.trim(), enabled, provider_name, settings };
}

function documentOf({ id, revision, value }: Versioned<StoredProvider>): ProviderDocument {
  return { id, revision, value: { id, ...value.fields } };
}
