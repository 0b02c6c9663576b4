import { ScrollText } from 'lucide-preact';
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { AuditEntry } from '#client';
import { useWorkspace } from '../../app/session.js';
import { usePages, useSettled } from '../../lib/use-query.js';
import { Switch, TextFilter, TimeFilter, isoOfLocal } from '../../ui/filters.js';
import { Facts, Page, Time } from '../../ui/layout.js';
import { Empty } from '../../ui/states.js';
import { PagedTable, Table } from '../../ui/table.js';
import { Summary } from './summary.js';

const ACTORS: Record<string, string> = {
  api_key: 'Main key',
  scoped_key: 'Scoped key',
  portal: 'Portal link',
  user: 'User',
  config_file: 'Configuration file',
  ancestor: 'An account above',
};

export function Audit(): VNode {
  const { client, account } = useWorkspace();
  const [typed, setTyped] = useState({ type: '', target: '', actor: '', since: '', until: '' });
  const [withBelow, setWithBelow] = useState(true);
  const { since, until, ...names } = useSettled(typed);
  const given = Object.entries(names).filter(([, text]) => text.trim());
  const filters = {
    ...Object.fromEntries(given),
    since: isoOfLocal(since),
    until: isoOfLocal(until),
    include_descendants: withBelow,
  };
  const query = usePages(
    (startKey) => client.audit.ofAccount(account.id, { ...filters, startKey, pageSize: 25 }),
    [filters],
  );
  const bound = (key: keyof typeof typed): { value: string; onInput: (to: string) => void } => ({
    value: typed[key],
    onInput: (to) => setTyped({ ...typed, [key]: to }),
  });
  return (
    <Page title="Audit record" about="Who changed what, newest first. Secrets are masked.">
      <div class="card">
        <div class="toolbar" role="search">
          <TextFilter label="Kind of thing" placeholder="webhook" {...bound('type')} />
          <TextFilter label="Its name or ID" {...bound('target')} />
          <TextFilter label="Changed by" {...bound('actor')} />
          <TimeFilter label="From" {...bound('since')} />
          <TimeFilter label="To" {...bound('until')} />
          <Switch label="With the accounts below" value={withBelow} onInput={setWithBelow} />
        </div>
        <PagedTable
          label="Changes"
          query={query}
          keyOf={({ id }) => id}
          columns={[
            { title: 'Time', cell: ({ time }) => <Time iso={time} /> },
            { title: 'Change', kind: 'main', cell: (entry) => <Summary entry={entry} /> },
            {
              title: 'By',
              cell: ({ actor }) => (
                <span class="clipped">
                  {[ACTORS[actor.kind] ?? actor.kind, actor.name].filter(Boolean).join(' ')}
                </span>
              ),
            },
            {
              title: 'From',
              cell: ({ actor }) => actor.client_ip && <code>{actor.client_ip}</code>,
            },
          ]}
          detail={(entry) => <Detail entry={entry} />}
          empty={<Empty icon={ScrollText} title="No changes found" />}
        />
      </div>
    </Page>
  );
}

function Detail({ entry }: { entry: AuditEntry }): VNode {
  const { method, route, target = {}, account_id, request_id, changes, truncated } = entry;
  const path = route?.replace(/:(\w+)/g, (whole, name: string) => target[name] ?? whole);
  const rows = changes.flatMap(({ differences, type, id, name = id }) =>
    differences.map((it) => ({
      ...it,
      path: changes.length > 1 ? `${type} ${name}: ${it.path}` : it.path,
    })),
  );
  const shown = (value: unknown): VNode | undefined =>
    value === undefined ? undefined : <code>{JSON.stringify(value)}</code>;
  return (
    <>
      <Facts
        facts={{
          Request: path && (
            <code>
              {method} {path}
            </code>
          ),
          'Request ID': request_id && <code>{request_id}</code>,
          Account: <code>{account_id}</code>,
          Note: truncated && 'The values were too long to keep.',
        }}
      />
      {rows.length > 0 && (
        <Table
          label="Differences"
          rows={rows}
          keyOf={(it) => it.path}
          columns={[
            { title: 'Field', cell: (it) => it.path },
            { title: 'Before', kind: 'main', cell: (it) => shown(it.before) },
            { title: 'After', kind: 'main', cell: (it) => shown(it.after) },
          ]}
        />
      )}
    </>
  );
}
