import type { VNode } from 'preact';
import { useWorkspace } from '../../app/session.js';
import { useQuery } from '../../lib/use-query.js';
import { Page, Tabs } from '../../ui/layout.js';
import { Loaded } from '../../ui/states.js';
import { Providers } from '../accounts/providers.js';
import { CATEGORIES, ConfigEditor } from './config-editor.js';
import { Status } from './status.js';
import { Usage } from './usage.js';

const TABS = [
  { id: 'status', label: 'Status' },
  { id: 'usage', label: 'Usage' },
  { id: 'second-factor', label: 'Second factor' },
  ...[...CATEGORIES.keys()].map((id) => ({ id, label: id })),
];

export function System({ path: [tab = 'status', section = 'default'] }: { path: string[] }): VNode {
  const { to } = useWorkspace();
  return (
    <Page title="System" about="The whole installation, and the categories of its system_config.">
      <Tabs tabs={TABS} current={tab} to={(part) => to('system', part)} />
      {CATEGORIES.has(tab) ? (
        <ConfigEditor key={`${tab}/${section}`} category={tab} section={section} />
      ) : tab === 'second-factor' ? (
        <SystemProviders />
      ) : tab === 'usage' ? (
        <Usage />
      ) : (
        <Status />
      )}
    </Page>
  );
}

function SystemProviders(): VNode {
  const { secondFactor } = useWorkspace().client;
  const query = useQuery(() => secondFactor.list().toArray(), []);
  return (
    <Loaded query={query}>
      {(providers) => (
        <Providers
          providers={providers}
          owner={secondFactor}
          about="These serve every account that asks for one-time codes and names no provider of its own."
          none="The system has no provider"
        />
      )}
    </Loaded>
  );
}
