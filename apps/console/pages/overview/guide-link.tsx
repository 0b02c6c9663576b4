import type { VNode } from 'preact';
import { useWorkspace } from '../../app/session.js';
import { useQuery } from '../../lib/use-query.js';
import { Callout } from '../../ui/states.js';
import { needsGuide, progressOf } from './progress.js';

/** Leads back to the first steps, for as long as the overview would show them. */
export function GuideLink({ matched }: { matched: number }): VNode | null {
  const workspace = useWorkspace();
  const progress = useQuery(() => progressOf(workspace, workspace.may.descend), [matched]).data;
  if (!progress || progress.isPublished || !needsGuide(progress)) return null;
  return (
    <Callout tone="info">
      This destination is ready for its first event.{' '}
      <a href={workspace.to('overview')}>Go on with the first steps</a>
    </Callout>
  );
}
