import type { VNode } from 'preact';
import { useWorkspace } from '../../app/session.js';
import { Page, Tabs } from '../../ui/layout.js';
import { CATEGORIES, ConfigEditor } from './config-editor.js';
import { Status } from './status.js';

const TABS = [
  { id: 'status', label: 'Status' },
  ...[...CATEGORIES.keys()].map((id) => ({ id, label: id })),
];

export function System({ path: [tab = 'status', section = 'default'] }: { path: string[] }): VNode {
  const { to } = useWorkspace();
  return (
    <Page title="System" about="The whole installation, and the categories of its system_config.">
      <Tabs tabs={TABS} current={tab} to={(part) => to('system', part)} />
      {CATEGORIES.has(tab) ? (
        <ConfigEditor key={`${tab}/${section}`} category={tab} section={section} />
      ) : (
        <Status />
      )}
    </Page>
  );
}
