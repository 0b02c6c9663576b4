/** Finds or installs the outside programs that tests need. Also usable outside jest. */
import { execFile } from 'node:child_process';
import { accessSync, constants } from 'node:fs';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';

export interface Program {
  command: string;
  /** Looked in before the `PATH`. */
  folders?: string[];
  debianPackage: string;
  /** The system service that the package brings, which must not be left to run. */
  service?: string;
  /** Stands in where the package cannot be installed. */
  image?: string;
}

export type Provided = { path: string } | { image: string };

/** All of these are provided before the first test starts. */
export const PROGRAMS = {
  rabbitmq: {
    command: 'rabbitmq-server',
    // The script on Debian's PATH is a wrapper for the system's own broker.
    folders: ['/usr/lib/rabbitmq/bin'],
    debianPackage: 'rabbitmq-server',
    service: 'rabbitmq-server',
    image: 'rabbitmq:3.13-alpine',
  },
  redis: {
    command: 'redis-server',
    debianPackage: 'redis-server',
    service: 'redis-server',
    image: 'redis:7-alpine',
  },
  syslogNg: {
    command: 'syslog-ng',
    folders: ['/usr/sbin'],
    debianPackage: 'syslog-ng-core',
    service: 'syslog-ng',
  },
  tinyproxy: { command: 'tinyproxy', debianPackage: 'tinyproxy-bin' },
  promtool: { command: 'promtool', debianPackage: 'prometheus', service: 'prometheus' },
  chromium: { command: 'chromium', debianPackage: 'chromium' },
  openssl: { command: 'openssl', debianPackage: 'openssl' },
} satisfies Record<string, Program>;

// $1 is the package and $2 its service. A policy that answers 101 keeps packages from starting
// services; a machine's own policy is left alone. Nothing is removed to make room,
// or syslog-ng would displace a machine's rsyslog.
const INSTALL = `
set -e
dpkg-query -W -f='\${Status}' "$1" 2>/dev/null | grep -q 'ok installed' && exit 0
policy=/usr/sbin/policy-rc.d
if [ -n "$2" ] && [ ! -e $policy ]; then
  trap 'rm -f $policy' EXIT
  trap 'exit 1' HUP INT TERM
  printf '#!/bin/sh\\nexit 101\\n' >$policy
  chmod +x $policy
fi
export DEBIAN_FRONTEND=noninteractive
apt-get update -qq || true
apt-get install -qq -y --no-remove --no-install-recommends -o DPkg::Lock::Timeout=300 "$1"
if [ -n "$2" ] && [ -d /run/systemd/system ]; then systemctl disable --now "$2" || true; fi
`;

type Environment = NodeJS.ProcessEnv;

/** Answers with what the command printed. */
export async function run(command: string[], env: Environment = process.env): Promise<string> {
  const [file = '', ...args] = command;
  return (await promisify(execFile)(file, args, { env, maxBuffer: 1 << 26 })).stdout;
}

export function succeeds(command: string[], env?: Environment): Promise<boolean> {
  return run(command, env).then(
    () => true,
    () => false,
  );
}

/** What to put before a command to run it as root, if that is possible with no password. */
export async function asRoot(env?: Environment): Promise<string[] | undefined> {
  if (process.getuid?.() === 0) return [];
  return (await succeeds(['sudo', '-n', 'true'], env)) ? ['sudo', '-n'] : undefined;
}

export function findCommand(
  command: string,
  folders: string[] = [],
  env: Environment = process.env,
): string | undefined {
  const searched = [...folders, ...(env.PATH ?? '').split(delimiter)];
  return searched.map((folder) => join(folder, command)).find(isExecutable);
}

/** The program as it is installed, else from Debian's package, else from Docker; else it throws. */
export async function provide(program: Program, env: Environment = process.env): Promise<Provided> {
  const { command, folders, debianPackage, image } = program;
  let path = findCommand(command, folders, env);
  if (path) return { path };

  const trouble = await install(program, env).catch((error: unknown) => String(error));
  path = findCommand(command, folders, env);
  if (path) return { path };

  if (image && (await succeeds(['docker', 'info'], env))) {
    if (!(await succeeds(['docker', 'image', 'inspect', image], env))) {
      console.error(`Pulling ${image} for the tests.`);
      await run(['docker', 'pull', '--quiet', image], env);
    }
    return { image };
  }
  throw new Error(
    `The tests need ${command}, and could not install it (${trouble}). Type:\n\n` +
      `  sudo apt-get update && sudo apt-get install ${debianPackage}\n`,
  );
}

/** Answers with what to say if the program is still missing afterwards. */
async function install(
  { debianPackage, service = '' }: Program,
  env: Environment,
): Promise<string> {
  if (!findCommand('apt-get', [], env)) return 'this system has no apt-get';
  const root = await asRoot(env);
  if (!root) return 'that takes root, or sudo with no password';

  console.error(`Installing ${debianPackage} for the tests.`);
  // The lock makes a second caller wait, and then find the package installed.
  const locked = ['flock', '/var/lib/apt', 'sh', '-c', INSTALL, 'install'];
  await run([...root, ...locked, debianPackage, service], env);
  return 'its package did not bring it';
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}
