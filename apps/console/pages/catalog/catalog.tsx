import { BookOpen, Pencil, Plus, Trash2 } from 'lucide-preact';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { memberText, type EventTypeSummary } from '#client';
import { useWorkspace } from '../../app/session.js';
import { ConfirmButton } from '../../forms/confirm.js';
import { useLocalPages, useQuery } from '../../lib/use-query.js';
import { Json } from '../../ui/code.js';
import { DialogButton } from '../../ui/dialog.js';
import { SearchBox } from '../../ui/filters.js';
import { Empty, Loaded } from '../../ui/states.js';
import { PagedTable } from '../../ui/table.js';
import { EditType, NewType } from './type-form.js';

const PARTS = { sample: 'Sample', schema: 'Schema' };

export function Catalog(): VNode {
  const { client, may } = useWorkspace();
  const [typed, setTyped] = useState('');
  const search = typed.trim().toLowerCase();
  const query = useLocalPages(
    useQuery(() => client.catalog.list({ pageSize: 1000 }).toArray(), []),
    (all) =>
      all.filter((it) => `${it.id} ${it.name} ${it.description}`.toLowerCase().includes(search)),
    search,
  );
  return (
    <>
      <div class="toolbar">
        <SearchBox label="Find an event type" value={typed} onInput={setTyped} />
        {may.operate && (
          <DialogButton
            icon={Plus}
            title="New event type"
            content={(close) => <NewType close={close} />}
          >
            New event type
          </DialogButton>
        )}
      </div>
      <PagedTable
        label="Event types"
        query={query}
        keyOf={({ id }) => id}
        columns={[
          { title: 'Type', cell: ({ id }) => <code class="clipped">{id}</code> },
          {
            title: 'About',
            kind: 'main',
            cell: ({ id, name, description }) => (
              <>
                {name !== id && name}
                <small>{description}</small>
              </>
            ),
          },
          may.operate && {
            title: 'Actions',
            kind: 'actions',
            cell: (type) => <Actions type={type} />,
          },
        ]}
        detail={({ id }) => <Detail id={id} />}
        empty={
          <Empty icon={BookOpen} title="No event types found">
            <p>A type need not be in the catalog to be used.</p>
          </Empty>
        }
      />
    </>
  );
}

function Actions({ type: { id } }: { type: EventTypeSummary }): VNode {
  const { catalog } = useWorkspace().client;
  return (
    <>
      <DialogButton
        icon={Pencil}
        kind="quiet"
        label={`Edit ${id}`}
        title={`Edit ${id}`}
        content={(close) => <EditType id={id} close={close} />}
      />
      <ConfirmButton
        icon={Trash2}
        kind="quiet"
        label={`Delete ${id}`}
        question={`Delete ${id}?`}
        consequence="Its events are still delivered, and no longer checked against its schema. A built-in type is back at the next start."
        answer="Delete"
        action={() => catalog.delete(id).then(() => 'The event type was deleted.')}
      />
    </>
  );
}

function Detail({ id }: { id: string }): VNode {
  const { catalog } = useWorkspace().client;
  const query = useQuery(() => catalog.getRevised(id), [id]);
  return (
    <Loaded query={query}>
      {({ text }) =>
        Object.entries(PARTS).map(([key, label]) => {
          const part = memberText(text, key);
          return part === 'null' ? (
            <p key={key} class="muted">
              It has no {key}.
            </p>
          ) : (
            <div key={key}>
              <p class="muted">{label}</p>
              <Json label={label} text={part} />
            </div>
          );
        })
      }
    </Loaded>
  );
}
