import { Inbox, RotateCcw, Trash2 } from 'lucide-preact';
import type { VNode } from 'preact';
import { itemTexts, memberText, type Destination } from '#client';
import { useWorkspace } from '../../app/session.js';
import { ConfirmButton } from '../../forms/confirm.js';
import { counted } from '../../lib/format.js';
import { usePages } from '../../lib/use-query.js';
import { ActionButton } from '../../ui/button.js';
import { Json } from '../../ui/code.js';
import { Card, Facts, Time } from '../../ui/layout.js';
import { Empty } from '../../ui/states.js';
import { PagedTable } from '../../ui/table.js';
import { eventHref } from '../events/event-table.js';

const GONE_FOR_GOOD = 'What is discarded is never delivered, and cannot be replayed from here.';

export function DeadLetters({
  destination,
  total,
}: {
  destination: Destination;
  total: number;
}): VNode {
  const { may } = useWorkspace();
  const query = usePages(
    (startKey) => destination.deadLetters({ startKey, pageSize: 25 }),
    [],
    3000,
  );
  const replay = (ids?: string[]) => async (): Promise<string> =>
    `Queued ${counted((await destination.replayDeadLetters(ids)).replayed, 'dead letter')} again.`;
  const discard = (ids?: string[]) => async (): Promise<string> =>
    `Discarded ${counted((await destination.discardDeadLetters(ids)).discarded, 'dead letter')}.`;
  const bodyAt = (index: number): string =>
    memberText(memberText(itemTexts(query.data?.text ?? '{}')[index] ?? '{}', 'event'), 'body');

  const actions = (
    <>
      <ConfirmButton
        icon={Trash2}
        question={`Discard ${counted(total, 'dead letter')}?`}
        consequence={GONE_FOR_GOOD}
        answer="Discard all"
        action={discard()}
      >
        Discard all
      </ConfirmButton>
      <ActionButton kind="primary" icon={RotateCcw} action={replay()}>
        Replay all
      </ActionButton>
    </>
  );
  return (
    <Card
      title="Dead letters"
      about="Deliveries that were given up on. A replay starts their tries anew."
      actions={may.manage && total > 0 && actions}
    >
      <PagedTable
        label="Dead letters"
        query={query}
        keyOf={({ id }) => id}
        columns={[
          { title: 'Given up', cell: ({ died_at }) => <Time iso={died_at} /> },
          {
            title: 'Event',
            cell: ({ event }) => (
              <a href={eventHref(event)}>{event.event_type ?? event.app_name}</a>
            ),
          },
          { title: 'Last error', kind: 'excerpt', cell: ({ last_error }) => last_error },
          { title: 'Tries', kind: 'number', cell: ({ tries }) => tries },
          may.manage && {
            title: 'Actions',
            kind: 'actions',
            cell: ({ id }) => (
              <>
                <ActionButton icon={RotateCcw} action={replay([id])}>
                  Replay
                </ActionButton>
                <ConfirmButton
                  icon={Trash2}
                  kind="quiet"
                  label="Discard"
                  question="Discard this dead letter?"
                  consequence={GONE_FOR_GOOD}
                  answer="Discard"
                  action={discard([id])}
                />
              </>
            ),
          },
        ]}
        detail={({ event, last_error }, index) => (
          <>
            <Facts facts={{ 'Event ID': <code>{event.id}</code>, 'Last error': last_error }} />
            <Json label="Body" text={bodyAt(index)} />
          </>
        )}
        empty={<Empty icon={Inbox} title="No dead letters" />}
      />
    </Card>
  );
}
