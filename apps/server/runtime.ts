import { Accounts, Authenticator } from '#accounts';
import type { Clock, Logger } from '#core';
import type { Announce } from '#delivery';
import { Replica, Sealer, openSqliteStore, type Store } from '#store';
import type { RuntimeSettings } from './settings.js';

/** The service without its HTTP side. */
export interface Runtime {
  store: Store;
  replica: Replica;
  accounts: Accounts;
  authenticator: Authenticator;
  /** Controllers ask for these by their classes. */
  providers: object[];
  start(): Promise<void>;
  reopenFiles(): Promise<void>;
  stop(): Promise<void>;
}

export async function openRuntime(
  { dataDir, secretKey, apiKey }: RuntimeSettings,
  logger: Logger,
  clock: Clock,
): Promise<Runtime> {
  const store = await openSqliteStore({ dataDir, clock, logger });
  try {
    const replica = await Replica.load(store.documents, new Sealer(secretKey), logger);
    const announce: Announce = ({ eventType, accountId }) =>
      Promise.resolve(logger.debug({ event_type: eventType, account_id: accountId }, 'announced'));
    const accounts = await Accounts.open({ replica, clock, announce, masterKey: apiKey });
    const { counters } = store;
    const authenticator = new Authenticator({
      accounts,
      replica,
      counters,
      clock,
      announce,
      secretKey,
    });
    return {
      store,
      replica,
      accounts,
      authenticator,
      providers: [accounts, authenticator],
      start: () => Promise.resolve(),
      reopenFiles: () => Promise.resolve(),
      stop: () => store.close(),
    };
  } catch (error) {
    await store.close();
    throw error;
  }
}
