/** The functions that Kazoo's operators call through `sup`, with the same arguments. */
import type { Command } from 'commander';
import { addApiCommand, addCommand } from '../command.js';
import { asRegister, findBackend, listBackends, restart } from './backend.js';
import { getSetting, setSetting } from './config.js';
import { disable, enable, onTarget, remove } from './lifecycle.js';
import { addWebhooksMaintenance, type AddFunction } from './webhooks-maintenance.js';

function addEdrMaintenance(add: AddFunction): void {
  asRegister(add('register_backend', 'add a backend', `log file '{"path": "events.log"}'`));
  add('registered_backends', 'list the backends').action((_, command: Command) =>
    listBackends(command),
  );
  for (const [verb, action] of Object.entries({ enable, disable, restart, delete: remove })) {
    onTarget(add(`${verb}_backend <name>`, `${verb} a backend`, 'log'), findBackend, action);
  }
}

function addKappsConfig(add: AddFunction): void {
  add('get <category> <key>', 'show a setting as it applies', 'webhooks request_timeout_ms')
    .argument('[default]', 'what to show if the setting has no value')
    .argument('[node]', 'a node or a zone')
    .action(function (category: string, key: string, fallback?: string, section?: string) {
      return getSetting(category, key, { section, fallback }, this);
    });
  add(
    'set_default <category> <key> <value>',
    'change a setting for all nodes',
    'webhooks request_timeout_ms 5000',
  ).action(setSetting);
  add(
    'set_node <category> <key> <value> <node>',
    'change a setting for one node or zone',
    'webhooks concurrency 8 edr@host1',
  ).action(function (category: string, key: string, value: string, section: string) {
    return setSetting(category, key, value, { section }, this);
  });
}

export function addSup(program: Command): void {
  const sup = addCommand(program, 'sup', "Kazoo's maintenance commands, in its spelling", [
    'edr sup edr_maintenance register_backend amqp',
    'edr sup webhooks_maintenance failure_status',
  ]);
  const addModule = (name: string, description: string, example: string): AddFunction => {
    const module = addCommand(sup, name, description, [`edr sup ${name} ${example}`]);
    return (usage, about, sample = '') =>
      addApiCommand(module, usage, about, [
        `edr sup ${name} ${usage.replace(/ .*/, '')} ${sample}`.trim(),
      ]);
  };
  addEdrMaintenance(addModule('edr_maintenance', "the operator's backends", 'registered_backends'));
  addWebhooksMaintenance(addModule('webhooks_maintenance', "accounts' webhooks", 'failure_status'));
  addKappsConfig(addModule('kapps_config', 'settings', 'get edr max_depth'));
}
