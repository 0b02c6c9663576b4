import type { VNode } from 'preact';
import { useErrorBoundary } from 'preact/hooks';
import { useQuery } from '../lib/use-query.js';
import { Failure, Loaded, NotFound } from '../ui/states.js';
import { href, useSegments } from './location.js';
import { SECTIONS } from './sections.js';
import { WorkspaceContext, powersOf, useWorkspace } from './session.js';
import type { Session, Workspace } from './session.js';
import { Sidebar } from './sidebar.js';

export function Shell({ session }: { session: Session }): VNode {
  const { client, caller } = session;
  const [accountId = caller.account_id, sectionId = 'overview', ...path] = useSegments();
  const query = useQuery(() => client.accounts.get(accountId), [accountId]);
  const account = query.data;
  if (!account) {
    return (
      <main class="centered">
        <Loaded query={query}>{() => null}</Loaded>
        {query.error !== undefined && <a href={href()}>Go to your own account</a>}
      </main>
    );
  }
  const workspace: Workspace = {
    ...session,
    account,
    isMaster: caller.is_master && account.id === caller.account_id,
    tenant: client.account(account.id),
    may: powersOf(caller, account.id),
    to: (...segments) => href(account.id, ...segments),
  };
  return (
    <WorkspaceContext.Provider value={workspace}>
      <div class="shell">
        <button class="skip" onClick={() => document.querySelector('h1')?.focus()}>
          Skip to the page
        </button>
        <Sidebar current={sectionId} />
        <main>
          <CurrentPage key={`${account.id}/${sectionId}`} sectionId={sectionId} path={path} />
        </main>
      </div>
    </WorkspaceContext.Provider>
  );
}

function CurrentPage({ sectionId, path }: { sectionId: string; path: string[] }): VNode {
  const workspace = useWorkspace();
  const boundary: [error: unknown, retry: () => void] = useErrorBoundary();
  const [error, retry] = boundary;
  const section = SECTIONS.find(
    ({ id, isFor }) => id === sectionId && (isFor?.(workspace) ?? true),
  );
  if (error) return <Failure error={error} retry={retry} />;
  return section ? <section.page path={path} /> : <NotFound />;
}
