import { Check, ChevronsUpDown } from 'lucide-preact';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { matching, sortedByName } from '../lib/accounts.js';
import { count } from '../lib/format.js';
import { useQuery } from '../lib/use-query.js';
import { Dialog } from '../ui/dialog.js';
import { SearchBox } from '../ui/filters.js';
import { Empty, Loaded } from '../ui/states.js';
import { href } from './location.js';
import { useWorkspace } from './session.js';

const MAX_SHOWN = 50;
const CREDENTIALS: Record<string, string> = {
  portal: 'Portal link',
  api_key: 'Main key',
  scoped_key: 'Scoped key',
};

export function AccountSwitcher({ onSwitch }: { onSwitch: () => void }): VNode {
  const { account, caller, may } = useWorkspace();
  const [isOpen, setOpen] = useState(false);
  const role = CREDENTIALS[caller.credential] ?? (may.admin ? 'Admin' : 'User');
  const label = (
    <span>
      <strong>{account.name}</strong>
      <small>{account.id === caller.account_id ? role : `${role} of ${caller.account_name}`}</small>
    </span>
  );
  if (!may.descend) return <div class="switcher">{label}</div>;
  const onPick = (): void => {
    setOpen(false);
    onSwitch();
  };
  return (
    <>
      <button class="switcher" aria-haspopup="dialog" onClick={() => setOpen(true)}>
        <span class="unseen">Switch account: </span>
        {label}
        <ChevronsUpDown />
      </button>
      {isOpen && (
        <Dialog title="Switch account" onClose={() => setOpen(false)}>
          <Choices onPick={onPick} />
        </Dialog>
      )}
    </>
  );
}

function Choices({ onPick }: { onPick: () => void }): VNode {
  const { client, caller, account: open } = useWorkspace();
  const [search, setSearch] = useState('');
  const query = useQuery(async () => {
    const [own, below] = await Promise.all([
      client.accounts.get(caller.account_id),
      sortedByName(client.accounts.descendants(caller.account_id, { pageSize: 1000 })),
    ]);
    return [own, ...below];
  }, []);
  const found = matching(query.data ?? [], search);
  const names = new Map(query.data?.map(({ id, name }) => [id, name]));

  return (
    <div class="stack">
      <SearchBox label="Find an account" value={search} onInput={setSearch} />
      <Loaded query={query}>
        {() => (
          <ul class="choices">
            {found.slice(0, MAX_SHOWN).map(({ id, name, parent_id }) => (
              <li key={id}>
                <a href={href(id, 'overview')} onClick={onPick}>
                  <span>
                    {name}
                    <small>{parent_id ? `below ${names.get(parent_id)}` : 'your account'}</small>
                  </span>
                  {id === open.id && <Check aria-label="open now" />}
                </a>
              </li>
            ))}
          </ul>
        )}
      </Loaded>
      {query.data && found.length === 0 && <Empty title="No account has that name" />}
      {found.length > MAX_SHOWN && (
        <p class="muted">And {count(found.length - MAX_SHOWN)} more. Type to narrow the list.</p>
      )}
    </div>
  );
}
