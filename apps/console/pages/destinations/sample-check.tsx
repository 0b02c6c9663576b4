/** Shows, as the user types, whether a sample event would match. The server's own router decides. */
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { BindingTest, BindingVerdict, JsonObject } from '#client';
import { useWorkspace } from '../../app/session.js';
import { DraftContext, type Draft } from '../../forms/form.js';
import { messageOf, problemsOf } from '../../lib/errors.js';
import { sentence } from '../../lib/format.js';
import { objectOf, withValue } from '../../lib/json.js';
import { useQuery, useSettled } from '../../lib/use-query.js';
import { Card } from '../../ui/layout.js';
import { Callout } from '../../ui/states.js';
import { EventFields, eventOf } from '../events/publish.js';

export interface Check {
  sample: Draft;
  verdict?: BindingVerdict;
  error?: unknown;
}

/** The sample follows `suggested` until the user edits it. */
export function useSampleCheck(selection: JsonObject | undefined, suggested: JsonObject): Check {
  const { tenant } = useWorkspace();
  const [edited, setEdited] = useState<JsonObject>();
  const value = edited ?? suggested;
  const set: Draft['set'] = (path, to) => setEdited(objectOf(withValue(value, path, to)));
  // Unchecked on purpose: the server says what is wrong with a draft.
  const test = useSettled(selection && ({ ...selection, event: eventOf(value) } as BindingTest));
  const { data, error } = useQuery(async () => test && tenant.testBindings(test), [test]);
  const problems = problemsOf(error, 'event.');
  return { sample: { value, set, problems }, verdict: data, error };
}

export function SampleCheck({ check, waitsFor }: { check: Check; waitsFor?: string }): VNode {
  const { sample, verdict, error } = check;
  return (
    <Card title="Try a sample event" about="Nothing is published.">
      <div class="stack" data-optional>
        <div role="status" class="verdict">
          {verdict?.matched && <Callout tone="good">This event would be delivered.</Callout>}
          {verdict?.matched === false && (
            <Callout tone="warn">
              <strong>This event would not be delivered.</strong> {sentence(verdict.reason)}
            </Callout>
          )}
          {error !== undefined && (
            <Callout tone="neutral">It cannot be tried yet. {messageOf(error)}</Callout>
          )}
          {!verdict && error === undefined && (
            <Callout tone="neutral">{waitsFor ?? 'Checking.'}</Callout>
          )}
        </div>
        <DraftContext.Provider value={sample}>
          <EventFields />
        </DraftContext.Provider>
      </div>
    </Card>
  );
}
