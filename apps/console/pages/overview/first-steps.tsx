import { Check, FileText, Server, Webhook } from 'lucide-preact';
import type { ComponentChildren, VNode } from 'preact';
import type { SurveyedDestination } from '#client';
import { SERVER_URL, useWorkspace } from '../../app/session.js';
import { useQuery } from '../../lib/use-query.js';
import { ActionButton, Button, LinkButton } from '../../ui/button.js';
import { Code } from '../../ui/code.js';
import { Page } from '../../ui/layout.js';
import { Callout } from '../../ui/states.js';
import { collectionOf, hrefOf, sampleFor } from '../destinations/destination.js';
import { PublishButton } from '../events/publish.js';
import type { Progress } from './progress.js';

const CURL = `curl ${SERVER_URL}/v2/events -H "X-Auth-Token: $EDR_API_KEY" \\
  -d '{"app_name": "shop", "event_type": "order.paid", "body": {"order": 1001}}'`;

export function FirstSteps(props: { progress: Progress; onDone: () => void }): VNode {
  const { totals, isPublished, isDelivered } = props.progress;
  const { destinations } = totals;
  const { tenant, may, isMaster, to } = useWorkspace();
  const listing = { pageSize: 1, include_descendants: may.descend };
  const first = useQuery(() => tenant.destinations(listing).toArray(1), [destinations], 1000)
    .data?.[0];
  const step = [destinations > 0, isPublished, isDelivered, false].indexOf(false);

  async function addFile(): Promise<string> {
    await tenant.backends.register({ name: 'log', type: 'file', options: { path: 'events.log' } });
    return 'Events now go to files/events.log in the data folder.';
  }

  return (
    <Page
      title="Deliver your first event"
      about="Applications publish events here, and EDR Relay delivers each one to the destinations that want it."
      actions={
        step < 3 && (
          <Button kind="quiet" onClick={props.onDone}>
            Skip to the overview
          </Button>
        )
      }
    >
      <ol class="steps card">
        <Step
          title="Add a destination"
          state={0 - step}
          outcome={first && <a href={hrefOf(first)}>{first.name}</a>}
        >
          <p class="muted">
            A webhook sends events of some types to a URL. A backend takes events by rules, and can
            be a broker or a log server too.
          </p>
          <div class="row">
            <LinkButton kind="primary" icon={Webhook} href={to('destinations', 'new', 'webhook')}>
              New webhook
            </LinkButton>
            <LinkButton icon={Server} href={to('destinations', 'new', 'backend')}>
              New backend
            </LinkButton>
            {isMaster && (
              <ActionButton icon={FileText} action={addFile}>
                Just write to a file
              </ActionButton>
            )}
          </div>
        </Step>
        <Step title="Publish an event" state={1 - step} outcome="It is safe in the store.">
          {first && <Publishing destination={first} />}
        </Step>
        <Step title="See it arrive" state={2 - step} outcome="Delivered.">
          {first?.status.last_error ? (
            <Callout tone="warn">
              The last attempt failed, and will be retried: {first.status.last_error}.{' '}
              <a href={hrefOf(first)}>See the attempts</a>
            </Callout>
          ) : (
            <p class="muted">Waiting for the destination to take it.</p>
          )}
        </Step>
      </ol>
      <div role="status" class="stack">
        {step === 3 && (
          <>
            <Callout tone="good">Your first event was delivered.</Callout>
            <div class="row">
              <Button kind="primary" onClick={props.onDone}>
                Open the overview
              </Button>
              <LinkButton href={to('events', 'history')}>Look at the event</LinkButton>
            </div>
          </>
        )}
      </div>
    </Page>
  );
}

function Publishing({ destination }: { destination: SurveyedDestination }): VNode {
  const { client, may } = useWorkspace();
  const saved = useQuery<object>(
    () => collectionOf(client, destination).get(destination.id),
    [destination.id],
  ).data;
  if (!may.publish) {
    return (
      <p class="muted">
        This waits for the first event that an application publishes for you. Meanwhile you can{' '}
        <a href={hrefOf(destination)}>send the destination a test</a>.
      </p>
    );
  }
  return (
    <>
      <div class="row">
        {saved && (
          <PublishButton
            kind="primary"
            accountId={destination.account_id}
            sample={sampleFor({ ...saved })}
          />
        )}
      </div>
      <p class="muted">Your applications do the same over HTTP:</p>
      <Code label="A command that publishes" text={CURL} />
    </>
  );
}

interface StepProps {
  title: string;
  /** Below zero it is done, and above zero still to come. */
  state: number;
  outcome: ComponentChildren;
  children: ComponentChildren;
}

function Step({ title, state, outcome, children }: StepProps): VNode {
  return (
    <li aria-current={state === 0 ? 'step' : undefined} class={state < 0 ? 'done' : ''}>
      <span class="marker">{state < 0 && <Check aria-label="done" />}</span>
      <div class="stack">
        <h2>{title}</h2>
        {state === 0 && children}
        {state < 0 && <p class="muted">{outcome}</p>}
      </div>
    </li>
  );
}
