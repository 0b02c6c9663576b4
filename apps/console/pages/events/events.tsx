import type { VNode } from 'preact';
import { useWorkspace } from '../../app/session.js';
import { Switch } from '../../ui/filters.js';
import { Page, Tabs } from '../../ui/layout.js';
import { Catalog } from '../catalog/catalog.js';
import { sampleFor } from '../destinations/destination.js';
import { EventFilters, useEventFilters } from './event-filters.js';
import { EventPage } from './event-page.js';
import { History } from './history.js';
import { LiveTail } from './live-tail.js';
import { PublishButton } from './publish.js';

const TABS = [
  { id: 'history', label: 'History' },
  { id: 'live', label: 'Live tail' },
  { id: 'catalog', label: 'Catalog' },
];

export function Events({ path: [tab = 'history', id, publisherId] }: { path: string[] }): VNode {
  const { account, may, to } = useWorkspace();
  // Held here, so that they are still set on coming back from an event.
  const filters = useEventFilters();
  if (tab === 'event' && id !== undefined)
    return <EventPage key={id} id={id} publisherId={publisherId} />;
  const current = TABS.some(({ id }) => id === tab) ? tab : 'history';
  return (
    <Page
      title="Events"
      actions={
        <>
          {may.descend && current !== 'catalog' && (
            <Switch
              label="With the accounts below"
              value={filters.criteria.withBelow}
              onInput={(withBelow) => filters.change({ withBelow })}
            />
          )}
          {may.publish && (
            <PublishButton kind="primary" accountId={account.id} sample={sampleFor({})} />
          )}
        </>
      }
    >
      <Tabs tabs={TABS} current={current} to={(part) => to('events', part)} />
      <div class="card">
        {current === 'catalog' ? (
          <Catalog />
        ) : (
          <EventFilters {...filters} withTimes={current === 'history'} />
        )}
        {current === 'live' && <LiveTail criteria={filters.settled} />}
        {current === 'history' && <History criteria={filters.settled} />}
      </div>
    </Page>
  );
}
