import { createContext } from 'preact';
import { useContext } from 'preact/hooks';
import { EdrClient, type Account, type CallerDescription, type Tenant } from '#client';

export const SERVER_URL = new URL('.', location.href).href.replace(/\/$/, '');

/** For this tab alone, and only ever a token: a key or a password is exchanged and forgotten. */
const TOKEN_KEY = 'edr-token';

export const storedToken = {
  read: (): string | undefined => sessionStorage.getItem(TOKEN_KEY) ?? undefined,
  write(token: string | undefined): void {
    if (token) sessionStorage.setItem(TOKEN_KEY, token);
    else sessionStorage.removeItem(TOKEN_KEY);
  },
};

export const anonymous = new EdrClient({ url: SERVER_URL });

export function clientFor(token: string, onRefused: () => void): EdrClient {
  const watchedFetch: typeof fetch = async (input, init) => {
    const response = await fetch(input, init);
    if (response.status === 401) onRefused();
    return response;
  };
  return new EdrClient({ url: SERVER_URL, apiKey: token, fetch: watchedFetch });
}

/** What the caller may do in the account that is open. The server checks the same again. */
export interface Powers {
  publish: boolean;
  /** Change destinations. */
  manage: boolean;
  admin: boolean;
  /** Use the system routes. */
  operate: boolean;
  /** See the accounts below. */
  descend: boolean;
  readBackends: boolean;
  readUsers: boolean;
}

export function powersOf(caller: CallerDescription, accountId: string): Powers {
  const admin = caller.permissions.includes('admin');
  const isMaster = caller.is_master && accountId === caller.account_id;
  return {
    publish: caller.permissions.includes('publish'),
    // No guard holds the master's destinations, so changing them takes an admin.
    manage: isMaster ? admin : caller.permissions.includes('manage'),
    admin,
    operate: admin && caller.is_master,
    descend: caller.credential !== 'portal',
    readBackends: admin || !isMaster,
    readUsers: admin || caller.owner_id !== undefined,
  };
}

export interface Session {
  client: EdrClient;
  caller: CallerDescription;
  signOut: (notice?: string) => void;
  /** Goes on with a new key of the same account. */
  renew: (apiKey: string) => Promise<void>;
}

export interface Workspace extends Session {
  /** The account that is open. */
  account: Account;
  isMaster: boolean;
  tenant: Tenant;
  may: Powers;
  /** The address of a page of this account. */
  to: (...segments: string[]) => string;
}

export const WorkspaceContext = createContext<Workspace | undefined>(undefined);

export function useWorkspace(): Workspace {
  const workspace = useContext(WorkspaceContext);
  if (!workspace) throw new Error('this component belongs inside the shell');
  return workspace;
}
