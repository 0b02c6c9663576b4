import type { Command } from 'commander';
import { createProgram } from './program.js';

function* commandsUnder(command: Command, above = ''): Generator<[string, Command]> {
  const name = `${above} ${command.name()}`.trim();
  yield [name, command];
  for (const child of command.commands) yield* commandsUnder(child, name);
}

test.each([...commandsUnder(createProgram())])('the help of %s has an example', (name, command) => {
  let help = '';
  command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
  expect(help).toMatch(RegExp(`\\nExamples?:\\n  ${name}`));
});
