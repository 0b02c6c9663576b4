import { LogIn } from 'lucide-preact';
import type { VNode } from 'preact';
import { useWorkspace } from '../../app/session.js';
import { sentence } from '../../lib/format.js';
import { usePages, useQuery } from '../../lib/use-query.js';
import { Time } from '../../ui/layout.js';
import { Badge, Empty } from '../../ui/states.js';
import { PagedTable } from '../../ui/table.js';

const METHODS = { api_key: 'API key', password: 'Password', multi_factor: 'Password and code' };

export function SignIns(): VNode {
  const { tenant } = useWorkspace();
  const query = usePages((startKey) => tenant.secondFactor.attempts({ startKey }), []);
  const users = useQuery(() => tenant.users.list({ pageSize: 1000 }).toArray(), []).data;
  return (
    <PagedTable
      label="Sign-ins"
      query={query}
      keyOf={({ id }) => id}
      columns={[
        { title: 'Time', cell: ({ timestamp }) => <Time iso={timestamp} /> },
        {
          title: 'Result',
          cell: ({ status }) => (
            <Badge tone={status === 'success' ? 'good' : 'bad'}>
              {status === 'success' ? 'Let in' : 'Refused'}
            </Badge>
          ),
        },
        {
          title: 'User',
          cell: ({ user_id }) => (
            <span class="clipped">
              {users?.find(({ id }) => id === user_id)?.username ?? user_id}
            </span>
          ),
        },
        { title: 'By', cell: ({ auth_type }) => METHODS[auth_type] },
        { title: 'Why', kind: 'main', cell: ({ message }) => sentence(message) },
        { title: 'From', cell: ({ client_ip }) => <code>{client_ip}</code> },
      ]}
      empty={<Empty icon={LogIn} title="No sign-ins on record" />}
    />
  );
}
