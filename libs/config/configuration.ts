import type { AccountTree, Announce, DestinationControl } from '#delivery';
import type { SinkEnvironment, SinkType } from '#sinks';
import type { Replica } from '#store';
import { BackendEditor } from './backend-editor.js';
import { BackendRules } from './backend-rules.js';
import { Backends } from './backends.js';
import { NodeSettings } from './node-settings.js';
import { Outputs } from './outputs.js';
import { DestinationRegistry } from './registry.js';
import type { NodeIdentity } from './sections.js';
import { DestinationIndex } from './stored-destinations.js';
import { SystemConfig } from './system-config.js';

export interface ConfigurationParts extends NodeIdentity {
  replica: Replica;
  sinkTypes: ReadonlyMap<string, SinkType>;
  environment: SinkEnvironment;
}

export interface EditorParts {
  accounts: Pick<AccountTree, 'masterId'>;
  control: DestinationControl;
  announce: Announce;
}

export interface Configuration {
  settings: NodeSettings;
  destinations: DestinationRegistry;
  /** A second step, because the engine and the intake that it needs are built on the two above. */
  editors(parts: EditorParts): { systemConfig: SystemConfig; backends: Backends };
}

export function openConfiguration(parts: ConfigurationParts): Configuration {
  const { replica, node, zone, sinkTypes, environment } = parts;
  const identity = { node, zone };
  const settings = new NodeSettings(replica, identity);
  const outputs = new Outputs(sinkTypes, environment);
  return {
    settings,
    destinations: new DestinationRegistry(replica, outputs, settings.webhooks),
    editors({ accounts, control, announce }) {
      const index = new DestinationIndex(replica, 'backend');
      const rules = new BackendRules(outputs, control);
      const editor = new BackendEditor(replica, index, rules, accounts, control, announce);
      return {
        systemConfig: new SystemConfig(replica, identity, editor),
        backends: new Backends(editor, control),
      };
    },
  };
}
