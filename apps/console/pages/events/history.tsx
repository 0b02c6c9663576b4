import { RefreshCw, SearchX } from 'lucide-preact';
import type { VNode } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import { itemTexts, memberText, type StoredEvent } from '#client';
import { navigate } from '../../app/location.js';
import { useWorkspace } from '../../app/session.js';
import { usePages } from '../../lib/use-query.js';
import { Button } from '../../ui/button.js';
import { SearchBox, isoOfLocal } from '../../ui/filters.js';
import { Empty } from '../../ui/states.js';
import { PagedTable } from '../../ui/table.js';
import type { Criteria } from './event-filters.js';
import { eventHref, eventTable } from './event-table.js';

export function History({ criteria }: { criteria: Criteria }): VNode {
  const { client, account, to } = useWorkspace();
  const [id, setId] = useState('');
  const filters = {
    eventType: criteria.type.trim(),
    appName: criteria.app.trim(),
    severity: criteria.severity,
    verbosity: criteria.verbosity,
    since: isoOfLocal(criteria.since),
    until: isoOfLocal(criteria.until),
    includeDescendants: criteria.withBelow,
  };
  const query = usePages(
    (startKey) => client.events.list(account.id, { ...filters, startKey, pageSize: 25 }),
    [filters],
  );
  const text = query.data?.text ?? '{}';
  const bodies = useMemo(() => itemTexts(text).map((event) => memberText(event, 'body')), [text]);

  return (
    <>
      <form
        class="toolbar"
        onSubmit={(event) => {
          event.preventDefault();
          if (id.trim()) navigate(to('events', 'event', id.trim()));
        }}
      >
        <SearchBox label="Open an event by its ID" value={id} onInput={setId} />
        <Button icon={RefreshCw} onClick={query.reload}>
          Refresh
        </Button>
      </form>
      <PagedTable
        {...eventTable<StoredEvent>((_, index) => bodies[index] ?? '{}')}
        label="Stored events"
        query={query}
        keyOf={(event) => eventHref(event) + event.accepted_at}
        empty={
          <Empty icon={SearchX} title="No events found">
            <p>An event is stored if a destination takes it. The live tail shows the others too.</p>
          </Empty>
        }
      />
    </>
  );
}
