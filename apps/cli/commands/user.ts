import { randomBytes } from 'node:crypto';
import { text } from 'node:stream/consumers';
import type { Command } from 'commander';
import type { User, UserInput, Users } from '#client';
import { tenantOf } from '../accounts.js';
import { addApiCommand, addCommand, show } from '../command.js';
import { fields, note, table } from '../output.js';

interface Flags {
  admin?: boolean;
  firstName?: string;
  lastName?: string;
  email?: string;
  search?: string;
  passwordStdin?: boolean;
}

const SHOWN_ONCE = 'Keep the password now: it is not shown again.';

/** Never an argument, which other processes and the shell's history would see. */
async function chosenPassword(command: Command): Promise<string | undefined> {
  if (!command.opts<Flags>().passwordStdin) return undefined;
  return (await text(process.stdin)).replace(/\r?\n$/, '');
}

async function create(username: string, flags: Flags, command: Command): Promise<void> {
  const { users } = await tenantOf(command);
  const user = await users.create({
    username,
    password: await chosenPassword(command),
    first_name: flags.firstName,
    last_name: flags.lastName,
    email: flags.email,
    priv_level: flags.admin ? 'admin' : 'user',
  });
  const line = `Created ${user.username} with the id ${user.id}.`;
  show(command, user, user.password ? [line, `Password: ${user.password}`] : line);
  if (user.password) note(SHOWN_ONCE);
}

async function list({ search }: Flags, command: Command): Promise<void> {
  const all = await (await tenantOf(command)).users.list({ search }).toArray();
  const columns = {
    ID: ({ id }: User) => id,
    USERNAME: ({ username }: User) => username,
    NAME: ({ first_name, last_name }: User) => [first_name, last_name].join(' ').trim(),
    LEVEL: ({ priv_level }: User) => priv_level,
    ENABLED: ({ enabled }: User) => (enabled ? 'yes' : 'no'),
  };
  show(command, all, table(all, columns, 'No users.'));
}

type UserAction = (users: Users, user: User, command: Command) => Promise<void> | void;

function onUser(action: UserAction) {
  return async (name: string, _flags: object, command: Command): Promise<void> => {
    const { users } = await tenantOf(command);
    for await (const user of users.list({ pageSize: 200 })) {
      if ([user.id, user.username].includes(name.toLowerCase()))
        return action(users, user, command);
    }
    throw new Error(`no user has the username or id "${name}"; see "edr user list"`);
  };
}

function change(patch: Partial<UserInput>, done: string): UserAction {
  return async (users, { id, username }, command) => {
    show(command, await users.update(id, patch), `${done} ${username}.`);
  };
}

const showOne: UserAction = (_users, user, command) => show(command, user, fields(user));

const remove: UserAction = async (users, { id, username }, command) => {
  show(command, await users.delete(id), `Deleted ${username}.`);
};

const setPassword: UserAction = async (users, { id, username }, command) => {
  const chosen = await chosenPassword(command);
  const password = chosen ?? randomBytes(18).toString('base64url');
  const user = await users.update(id, { password });
  if (chosen !== undefined) return show(command, user, `Changed the password of ${username}.`);
  show(command, { ...user, password }, password);
  note(SHOWN_ONCE);
};

export function addUser(program: Command): void {
  const group = addCommand(program, 'user', 'manage the people who log in to an account', [
    'edr user create ada --admin --account Acme',
  ]);
  const add = (usage: string, description: string): Command => {
    const example = `edr user ${usage.replace(/<\w+>/, 'ada')} --account Acme`;
    return addApiCommand(group, usage, description, [example]).option(
      '--account <account>',
      'its id or name (default: your own)',
    );
  };
  const stdin = [
    '--password-stdin',
    'read the password from stdin, in place of a random one',
  ] as const;

  add('create <username>', 'create a user')
    .option('--admin', 'allow everything in the account and below it')
    .option('--first-name <name>', 'the given name')
    .option('--last-name <name>', 'the family name')
    .option('--email <address>', 'the email address')
    .option(...stdin)
    .action(create);
  add('list', 'list the users').option('--search <text>', 'parts of names').action(list);
  add('show <user>', 'show a user').action(onUser(showOne));
  add('password <user>', "replace a password, and end the user's tokens")
    .option(...stdin)
    .action(onUser(setPassword));
  add('enable <user>', 'let a user in again').action(onUser(change({ enabled: true }, 'Enabled')));
  add('disable <user>', 'lock a user out').action(onUser(change({ enabled: false }, 'Disabled')));
  add('promote <user>', 'make a user an admin').action(
    onUser(change({ priv_level: 'admin' }, 'Promoted')),
  );
  add('demote <user>', 'let an admin only read').action(
    onUser(change({ priv_level: 'user' }, 'Demoted')),
  );
  add('delete <user>', 'remove a user').action(onUser(remove));
}
