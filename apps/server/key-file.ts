import type { MainKey } from '#accounts';
import { errorMessage, type Logger } from '#core';
import type { DataFolder } from './data-folder.js';
import type { Runtime } from './runtime.js';

export interface MasterKey {
  /** The master account's key at the start. */
  apiKey: string;
  /** Where that key is kept, unless the operator chose it. */
  keyFile?: string;
  /** True at the one start that should show the key. */
  isKeyNew: boolean;
}

/** The file holds the master's key while that is a generated one, so that commands find it. */
export function keepKeyFile(
  { accounts, replica }: Runtime,
  folder: DataFolder,
  logger: Logger,
  inCluster: boolean,
): MasterKey {
  const currentKey = (): MainKey | undefined => accounts.keys.mainKeyOf(accounts.masterId);
  const save = (key?: MainKey): MainKey | undefined => {
    if (key?.generated) folder.write('api_key', key.secret);
    else folder.remove('api_key');
    return key;
  };
  // Each node of a cluster has a folder of its own, which says nothing about the key's age.
  const isFirstStart = inCluster ? accounts.isNew : folder.read('api_key') === undefined;
  let savedKey = save(currentKey());
  const isSaved = savedKey?.generated ?? false;
  replica.onChange(() => {
    try {
      if (currentKey() !== savedKey) savedKey = save(currentKey());
    } catch (error) {
      logger.error({ error: errorMessage(error) }, 'could not save the new master key');
    }
  });
  return {
    apiKey: accounts.apiKey(accounts.masterId),
    keyFile: isSaved ? folder.pathOf('api_key') : undefined,
    isKeyNew: isSaved && isFirstStart,
  };
}
