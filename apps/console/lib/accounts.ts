import type { Account, Listing } from '#client';

/** The API lists accounts by id. People look for them by name. */
export async function sortedByName(listing: Listing<Account>): Promise<Account[]> {
  return (await listing.toArray()).sort((a, b) => a.name.localeCompare(b.name));
}

export function matching(accounts: Account[], search: string): Account[] {
  const wanted = search.trim().toLowerCase();
  return accounts.filter(({ id, name, realm = '' }) =>
    `${name}\n${realm}\n${id}`.toLowerCase().includes(wanted),
  );
}
