import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { provide } from './programs.js';
import { scratchDir } from './scratch.js';

const program = { command: 'widget', debianPackage: 'widget-server', image: 'widget:1' };

/** A machine with no apt-get, and only these commands, each with its exit code. */
function machineWith(commands: Record<string, number>) {
  const PATH = scratchDir();
  for (const [name, code] of Object.entries(commands)) {
    writeFileSync(join(PATH, name), `#!/bin/sh\nexit ${code}\n`, { mode: 0o755 });
  }
  return { PATH };
}

test('an installed program comes before Docker', async () => {
  const env = machineWith({ widget: 0, docker: 0 });
  expect(await provide(program, env)).toEqual({ path: join(env.PATH, 'widget') });
});

test('Docker stands in where nothing can be installed', async () => {
  expect(await provide(program, machineWith({ docker: 0 }))).toEqual({ image: 'widget:1' });
});

test('with no running engine either, the failure gives the command to type', async () => {
  await expect(provide(program, machineWith({ docker: 1 }))).rejects.toThrow(
    'sudo apt-get install widget-server',
  );
});
