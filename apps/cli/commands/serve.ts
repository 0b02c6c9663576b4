import { Option, type Command } from 'commander';
import { SETTINGS } from '../../server/setting-list.js';
import { addCommand } from '../command.js';
import { readEnvironment, type Environment } from '../environment.js';

export function addServe(program: Command): void {
  const command = addCommand(
    program,
    'serve',
    'run the service; flags come before the environment, and that before .env',
    ['edr serve --port 8080 --config examples/log-files.json'],
  ).summary('run the service');
  const flags = SETTINGS.map(({ name, flag, description, default: fallback }) => {
    // Commander gets no default, which would outrank the environment.
    const help = `${description} (${name}${fallback ? `, default ${fallback}` : ''})`;
    const option = new Option(flag, help);
    command.addOption(option);
    return [name, option.attributeName()] as const;
  });
  command.action(async (given: Environment) => {
    const values = readEnvironment(
      Object.fromEntries(flags.map(([name, attribute]) => [name, given[attribute]])),
    );
    // Loaded here, so that the other commands start quickly.
    const { serve } = await import('../../server/serve.js');
    await serve(values);
  });
}
