import type { VNode } from 'preact';
import type { AuditEntry } from '#client';
import { useWorkspace } from '../../app/session.js';
import { capitalized, count, counted } from '../../lib/format.js';
import { useQuery } from '../../lib/use-query.js';

const DESTINATION_ROUTE = /\/(?:webhooks\/:webhook_id|backends\/:name)\/(.+)$/;

const KINDS: Record<string, string> = {
  account_policy: 'delivery policy',
  multi_factor_provider: 'second-factor provider',
  security: 'rules for signing in',
  system_config: 'system_config',
};

/** One line that says what was done. */
export function Summary({ entry }: { entry: AuditEntry }): VNode {
  const { route = '', result = {}, target = {} } = entry;
  const action = actionOn(DESTINATION_ROUTE.exec(route)?.[1], result);
  if (!action) return <>{changeIn(entry) ?? requestIn(entry)}</>;
  if (target.webhook_id === undefined) return <>{`${action} backend ${target.name ?? ''}`}</>;
  return (
    <>
      {action} webhook <WebhookName accountId={entry.account_id} id={target.webhook_id} />
    </>
  );
}

/** The words before the name of a destination. */
function actionOn(
  part: string | undefined,
  { replayed = 0, discarded = 0 }: Record<string, number>,
): string | undefined {
  const actions: Record<string, string> = {
    test: 'Sent a test to',
    replay: `Replayed ${counted(replayed, 'event')} to`,
    'dead_letters/replay': `Replayed ${counted(replayed, 'dead letter')} of`,
    dead_letters: `Discarded ${counted(discarded, 'dead letter')} of`,
    skip: 'Skipped the first delivery of',
    failures: 'Reset the failure count of',
    restart: 'Restarted',
    'secret/rotate': 'Rotated the secret of',
  };
  return actions[part ?? ''];
}

/** The record keeps only the ID, which is all that is left of a deleted webhook. */
function WebhookName({ accountId, id }: { accountId: string; id: string }): VNode {
  const { webhooks } = useWorkspace().client.account(accountId);
  const { data, error } = useQuery(() => webhooks.get(id), [id]);
  return error === undefined ? <>{data?.name}</> : <code>{id}</code>;
}

function changeIn({ changes }: AuditEntry): string | undefined {
  // A main key comes and goes with its account, and otherwise is only ever replaced.
  const [first, ...others] = changes.filter(({ type }) => type !== 'api_key');
  if (!first) return changes.length > 0 ? 'Replaced the main key' : undefined;
  const { action, type, id, name = /^[0-9a-f]{32}$/.test(id) ? '' : id } = first;
  const more = others.length > 0 ? `, and ${count(others.length)} more` : '';
  const kind = KINDS[type] ?? type.replaceAll('_', ' ');
  return `${capitalized(action)} ${kind} ${name}`.trim() + more;
}

/** A request that changed no document. */
function requestIn({ method, route = '', result = {} }: AuditEntry): string {
  if (result.re_enabled !== undefined)
    return `Enabled ${counted(result.re_enabled, 'auto-disabled webhook')}`;
  if (route.endsWith('/portal')) return 'Made a portal link';
  if (route.endsWith('/token_auth')) return 'Signed out';
  if (route.endsWith('/socket')) return 'Began a trace';
  if (route.endsWith('/tasks')) return 'Created a task';
  if (route.endsWith('/tasks/:id'))
    return method === 'DELETE' ? 'Deleted a task' : 'Started a task';
  const collection = route.split('/').findLast((step) => !step.startsWith(':')) ?? '';
  return `No change to ${collection}`;
}
