import { RotateCcw, Trash2 } from 'lucide-preact';
import type { VNode } from 'preact';
import type { Destination, DestinationStatus, JsonObject } from '#client';
import { navigate } from '../../app/location.js';
import { useWorkspace } from '../../app/session.js';
import { ConfirmButton } from '../../forms/confirm.js';
import { TextField } from '../../forms/controls.js';
import { Form, problemAt } from '../../forms/form.js';
import { counted } from '../../lib/format.js';
import { objectOf, textOf, valueAt } from '../../lib/json.js';
import { useQuery } from '../../lib/use-query.js';
import { ActionButton } from '../../ui/button.js';
import { Json } from '../../ui/code.js';
import { DialogButton } from '../../ui/dialog.js';
import { isoOfLocal } from '../../ui/filters.js';
import { Card } from '../../ui/layout.js';
import { collectionOf, isSigned, type Address } from './destination.js';
import { Secret } from './secret.js';

const ALWAYS_ORDERED = ['file', 'console'];

interface Props {
  address: Address;
  document: JsonObject;
  status: DestinationStatus;
}

export function Configuration(props: Props): VNode {
  const { address, document } = props;
  const { client, may } = useWorkspace();
  const destination = collectionOf(client, address).destination(address.id);
  return (
    <>
      {may.manage && isSigned(document) && <Secret destination={destination} />}
      <Card title="Document" about="As the API gives it, with its secrets masked.">
        <Json label="Document" text={JSON.stringify(document)} />
      </Card>
      {may.manage && <Upkeep {...props} destination={destination} />}
    </>
  );
}

function Upkeep({
  address,
  document,
  status,
  destination,
}: Props & { destination: Destination }): VNode {
  const { client, tenant, to } = useWorkspace();
  const { id, kind } = address;
  const policy = useQuery(() => tenant.policy.get({ withDefaults: true }), []).data?.data;
  const isOrdered =
    ALWAYS_ORDERED.includes(textOf(document.type)) ||
    (objectOf(document.delivery).ordered ?? valueAt(policy, ['ordered'])) === true;
  async function replay({ since, until }: JsonObject): Promise<string> {
    const start = isoOfLocal(textOf(since));
    if (!start) throw problemAt('since', 'choose a day and a time');
    const span = { since: start, until: isoOfLocal(textOf(until)) };
    return `Queued ${counted((await destination.replay(span)).replayed, 'event')} again.`;
  }
  async function remove(): Promise<string> {
    await collectionOf(client, address).delete(id);
    navigate(to('destinations'));
    return `The ${kind} was deleted.`;
  }
  const replayForm = (close: () => void): VNode => (
    <Form submitLabel="Replay" onSubmit={replay} onClose={close}>
      <p class="muted">
        Queues the stored events of this time that match now, also those that were delivered before.
      </p>
      <TextField path={['since']} label="From" type="datetime-local" required />
      <TextField
        path={['until']}
        label="To"
        type="datetime-local"
        help="Now, if it is left empty."
      />
    </Form>
  );
  return (
    <Card title="Upkeep">
      <div class="row">
        <DialogButton icon={RotateCcw} title="Replay stored events" content={replayForm}>
          Replay stored events
        </DialogButton>
        {status.failure_count > 0 && (
          <ActionButton
            action={() => destination.resetFailures().then(() => 'The failure count is 0 again.')}
          >
            Reset the failure count
          </ActionButton>
        )}
        {isOrdered && status.pending > 0 && (
          <ConfirmButton
            question="Skip the first delivery?"
            consequence="The delivery that holds up the others becomes a dead letter."
            answer="Skip"
            action={() => destination.skip().then(() => 'It is a dead letter now.')}
          >
            Skip the first delivery
          </ConfirmButton>
        )}
        {kind === 'backend' && (
          <ActionButton
            action={() =>
              tenant.backends.restart(id).then(() => 'Its connections and files were opened anew.')
            }
          >
            Restart
          </ActionButton>
        )}
        <ConfirmButton
          kind="danger"
          icon={Trash2}
          question={`Delete ${textOf(document.name)}?`}
          consequence={`This discards its ${counted(status.pending, 'waiting delivery', 'waiting deliveries')} and ${counted(status.dead, 'dead letter')}. It cannot be undone.`}
          answer="Delete"
          action={remove}
        >
          Delete this {kind}
        </ConfirmButton>
      </div>
    </Card>
  );
}
