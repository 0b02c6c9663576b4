import type { VNode } from 'preact';
import { useWorkspace } from '../../app/session.js';
import { Switch } from '../../ui/filters.js';
import { Page, Tabs } from '../../ui/layout.js';
import { sampleFor } from '../destinations/destination.js';
import { EventFilters, useEventFilters } from './event-filters.js';
import { EventPage } from './event-page.js';
import { History } from './history.js';
import { LiveTail } from './live-tail.js';
import { PublishButton } from './publish.js';

const TABS = [
  { id: 'history', label: 'History' },
  { id: 'live', label: 'Live tail' },
];

export function Events({ path: [tab = 'history', id, publisherId] }: { path: string[] }): VNode {
  const { account, may, to } = useWorkspace();
  // Held here, so that they are still set on coming back from an event.
  const filters = useEventFilters();
  if (tab === 'event' && id !== undefined)
    return <EventPage key={id} id={id} publisherId={publisherId} />;
  const isLive = tab === 'live';
  return (
    <Page
      title="Events"
      actions={
        <>
          {may.descend && (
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
      <Tabs tabs={TABS} current={isLive ? 'live' : 'history'} to={(part) => to('events', part)} />
      <div class="card">
        <EventFilters {...filters} withTimes={!isLive} />
        {isLive ? <LiveTail criteria={filters.settled} /> : <History criteria={filters.settled} />}
      </div>
    </Page>
  );
}
