import type { VNode } from 'preact';
import { useWorkspace } from '../../app/session.js';
import { NotFound } from '../../ui/states.js';
import { DestinationList } from './destination-list.js';
import { DestinationPage } from './destination-page.js';
import type { Kind } from './destination.js';
import { EditDestination, NewDestination } from './editor.js';

const isKind = (text: string | undefined): text is Kind => text === 'backend' || text === 'webhook';

export function Destinations({ path: [first, second, tab] }: { path: string[] }): VNode {
  const { account, may } = useWorkspace();
  if (first === undefined) return <DestinationList />;
  if (first === 'new' && isKind(second) && may.manage)
    return <NewDestination key={second} kind={second} />;
  if (!isKind(first) || second === undefined) return <NotFound />;
  const address = { account_id: account.id, kind: first, id: second };
  const key = `${first}/${second}`;
  if (tab !== 'edit') return <DestinationPage key={key} address={address} tab={tab} />;
  return may.manage ? <EditDestination key={key} address={address} /> : <NotFound />;
}
