import { Plus, Send } from 'lucide-preact';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { SurveyedDestination } from '#client';
import { useWorkspace } from '../../app/session.js';
import { count, counted, duration } from '../../lib/format.js';
import { usePages, useSettled } from '../../lib/use-query.js';
import { ActionButton, LinkButton } from '../../ui/button.js';
import { SearchBox, Switch } from '../../ui/filters.js';
import { Page } from '../../ui/layout.js';
import { Empty } from '../../ui/states.js';
import { PagedTable, type Column } from '../../ui/table.js';
import { hrefOf } from './destination.js';
import { StateBadge } from './state-badge.js';

export const keyOfRow = (row: SurveyedDestination): string => hrefOf(row);

export function useDestinationColumns(): Column<SurveyedDestination>[] {
  const { account } = useWorkspace();
  return [
    {
      title: 'Name',
      kind: 'main',
      cell: (row) => (
        <>
          <a href={hrefOf(row)}>{row.name}</a>
          <small>
            {row.kind === 'webhook' ? 'webhook' : `${row.type} backend`}
            {row.account_id !== account.id && ` of ${row.account_name}`}
          </small>
          {row.needs_attention && row.status.state !== 'active' && (
            <small class="alarming">{row.status.last_error}</small>
          )}
        </>
      ),
    },
    { title: 'State', cell: ({ status }) => <StateBadge state={status.state} /> },
    { title: 'Delivered', kind: 'number', cell: ({ status }) => count(status.delivered) },
    {
      title: 'Backlog',
      kind: 'number',
      cell: ({ status: { pending, oldest_pending_ms: oldest } }) => (
        <>
          {count(pending)}
          {oldest !== null && oldest >= 1000 && <small>oldest {duration(oldest)}</small>}
        </>
      ),
    },
    {
      title: 'Dead letters',
      kind: 'number',
      cell: (row) =>
        row.status.dead === 0 ? (
          '0'
        ) : (
          <a class="alarming" href={hrefOf(row, 'dead-letters')}>
            {count(row.status.dead)}
          </a>
        ),
    },
  ];
}

export function DestinationList(): VNode {
  const { tenant, may, to } = useWorkspace();
  const [typed, setTyped] = useState('');
  const [withBelow, setWithBelow] = useState(may.descend);
  const search = useSettled(typed);
  const query = usePages(
    (startKey) => tenant.destinations({ startKey, search, include_descendants: withBelow }),
    [search, withBelow],
    3000,
  );
  const hasAutoDisabled = query.data?.items.some(
    ({ kind, status }) => kind === 'webhook' && status.state === 'auto_disabled',
  );

  async function reEnable(): Promise<string> {
    const { re_enabled } = await tenant.webhooks.reEnable({ descendants: withBelow });
    return `Enabled ${counted(re_enabled, 'webhook')}.`;
  }
  const actions = (
    <>
      <LinkButton icon={Plus} href={to('destinations', 'new', 'backend')}>
        New backend
      </LinkButton>
      <LinkButton kind="primary" icon={Plus} href={to('destinations', 'new', 'webhook')}>
        New webhook
      </LinkButton>
    </>
  );
  return (
    <Page
      title="Destinations"
      about="Where events go. Those that need attention come first."
      actions={may.manage && actions}
    >
      <div class="card">
        <div class="toolbar">
          <SearchBox label="Find by name" value={typed} onInput={setTyped} />
          {may.descend && (
            <Switch label="With the accounts below" value={withBelow} onInput={setWithBelow} />
          )}
          {may.manage && hasAutoDisabled && (
            <ActionButton action={reEnable}>Enable all auto-disabled webhooks</ActionButton>
          )}
        </div>
        <PagedTable
          label="Destinations"
          query={query}
          columns={useDestinationColumns()}
          keyOf={keyOfRow}
          empty={
            <Empty
              icon={Send}
              title={search ? 'No destination has that name' : 'No destinations yet'}
            >
              {!search && (
                <p>
                  A webhook sends events of some types to a URL. A backend takes events by rules.
                </p>
              )}
            </Empty>
          }
        />
      </div>
    </Page>
  );
}
