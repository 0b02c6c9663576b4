import { Activity, Pause, Pencil, Play } from 'lucide-preact';
import type { VNode } from 'preact';
import type { DestinationStatus, JsonObject } from '#client';
import { useWorkspace } from '../../app/session.js';
import { count, duration, moment } from '../../lib/format.js';
import { textOf } from '../../lib/json.js';
import { useQuery } from '../../lib/use-query.js';
import { ActionButton, LinkButton } from '../../ui/button.js';
import { Figures, Page, Tabs } from '../../ui/layout.js';
import { Callout, Loaded } from '../../ui/states.js';
import { GuideLink } from '../overview/guide-link.js';
import { Attempts } from './attempts.js';
import { Configuration } from './configuration.js';
import { DeadLetters } from './dead-letters.js';
import { collectionOf, hrefOf, targetOf, type Address } from './destination.js';
import { SendTestButton } from './send-test.js';
import { StateBadge } from './state-badge.js';

const REFRESH_MS = 1500;
const TABS = [
  { id: 'attempts', label: 'Attempts' },
  { id: 'dead-letters', label: 'Dead letters' },
  { id: 'configuration', label: 'Configuration' },
];

export function DestinationPage({
  address,
  tab = 'attempts',
}: {
  address: Address;
  tab?: string;
}): VNode {
  const { client, may, to } = useWorkspace();
  const { id, kind } = address;
  const collection = collectionOf(client, address);
  const destination = collection.destination(id);
  const query = useQuery(
    async () => {
      const [saved, status] = await Promise.all([collection.get(id), destination.status()]);
      const document: JsonObject = { ...saved };
      return { document, status };
    },
    [],
    REFRESH_MS,
  );
  const { document, status } = query.data ?? {};
  const isOff = status?.state === 'disabled';
  const enable = (): Promise<string> =>
    collection.enable(id).then(() => 'Enabled. What waits is on its way.');
  const disable = (): Promise<string> => collection.disable(id).then(() => 'Disabled.');
  async function probe(): Promise<string> {
    const { result, error } = await destination.probe();
    if (result === 'failed') throw new Error(`The probe failed: ${error}`);
    return result === 'recovered'
      ? 'The probe succeeded. The backlog is on its way.'
      : 'The probe is still running. Its result will show under Attempts.';
  }

  const actions = (
    <>
      <SendTestButton destination={destination} />
      {status?.state === 'auto_disabled' && status.pending > 0 && (
        <ActionButton icon={Activity} action={probe}>
          Probe now
        </ActionButton>
      )}
      {status?.state === 'auto_disabled' && (
        <ActionButton icon={Play} action={enable}>
          Enable
        </ActionButton>
      )}
      <ActionButton icon={isOff ? Play : Pause} action={isOff ? enable : disable}>
        {isOff ? 'Enable' : 'Disable'}
      </ActionButton>
      <LinkButton icon={Pencil} href={hrefOf(address, 'edit')}>
        Edit
      </LinkButton>
    </>
  );
  return (
    <Page
      title={document ? textOf(document.name) : 'Destination'}
      back={{ href: to('destinations'), label: 'Destinations' }}
      badge={status && <StateBadge state={status.state} />}
      about={
        document && (
          <>
            {kind === 'webhook' ? 'Webhook' : `${textOf(document.type)} backend`} to{' '}
            <code>{targetOf(document)}</code>
          </>
        )
      }
      actions={may.manage && document && actions}
    >
      <Loaded query={query}>
        {(data) => (
          <>
            <Health status={data.status} reason={textOf(data.document.disable_reason)} />
            {may.manage && data.status.state === 'active' && data.status.matched <= 1 && (
              <GuideLink matched={data.status.matched} />
            )}
            <Counts status={data.status} />
            <Tabs tabs={TABS} current={tab} to={(part) => hrefOf(address, part)} />
            {tab === 'attempts' && <Attempts destination={destination} />}
            {tab === 'dead-letters' && (
              <DeadLetters destination={destination} total={data.status.dead} />
            )}
            {tab === 'configuration' && <Configuration address={address} {...data} />}
          </>
        )}
      </Loaded>
    </Page>
  );
}

function Health({ status, reason }: { status: DestinationStatus; reason: string }): VNode | null {
  const { state, last_error: error, next_probe_at: probe, pending, delivered, dead } = status;
  const { blocked_reason: blockedReason } = status;
  const blocked = blockedReason && <p>Nothing can be sent: {blockedReason}.</p>;
  const lastError = error && error !== blockedReason && (
    <p>
      Last error: <code>{error}</code>
    </p>
  );
  if (state === 'disabled') {
    return (
      <Callout tone="neutral">
        A person disabled this destination. It keeps its backlog and collects nothing new.
      </Callout>
    );
  }
  if (state === 'auto_disabled') {
    return (
      <Callout tone="bad">
        <p>
          <strong>Disabled automatically{reason && `: ${reason}`}.</strong> Its events keep
          collecting.{' '}
          {probe
            ? 'It is probed with one of them, and enabled when that succeeds.'
            : 'Enable it once the receiver is mended.'}
        </p>
        {blocked || (probe && <NextProbe at={probe} pending={pending} />)}
        {lastError}
      </Callout>
    );
  }
  if (state === 'backing_off') {
    return (
      <Callout tone="warn">
        {blocked || <p>Attempts keep failing, so they are being spaced out.</p>}
        {lastError}
      </Callout>
    );
  }
  const hasNeverWorked = error && pending > 0 && delivered + dead === 0;
  return hasNeverWorked ? <Callout tone="warn">{lastError}</Callout> : null;
}

function NextProbe({ at, pending }: { at: string; pending: number }): VNode {
  return (
    <p>
      Next probe: <time dateTime={at}>{moment(at)}</time>
      {pending === 0 && ', or later, when there is an event to send'}.
    </p>
  );
}

function Counts({ status }: { status: DestinationStatus }): VNode {
  const {
    matched,
    delivered,
    pending,
    dead,
    discarded,
    unrouted,
    oldest_pending_ms: oldest,
  } = status;
  return (
    <Figures
      figures={[
        { label: 'Matched', value: count(matched) },
        {
          label: 'Delivered',
          value: count(delivered),
          note: unrouted > 0 ? `${count(unrouted)} wanted by no queue` : undefined,
        },
        {
          label: 'Backlog',
          value: count(pending),
          note: oldest === null ? undefined : `oldest ${duration(oldest)}`,
        },
        { label: 'Dead letters', value: count(dead), isAlarming: dead > 0 },
        { label: 'Discarded', value: count(discarded) },
      ]}
    />
  );
}
