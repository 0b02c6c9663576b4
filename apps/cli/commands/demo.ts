import type { Command } from 'commander';
import { addCommand } from '../command.js';
import { interruption } from '../interruption.js';

export function addDemo(program: Command): void {
  addCommand(program, 'demo', 'watch a throwaway server deliver events through an outage', [
    'edr demo',
  ]).action(async () => {
    const signal = interruption();
    // Loaded here, because it brings the server with it.
    const { runDemo } = await import('../demo/demo.js');
    await runDemo(signal);
  });
}
