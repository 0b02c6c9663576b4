import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { EdrError, type JsonObject, type UserLogin } from '#client';
import { anonymous } from '../../app/session.js';
import { TextField } from '../../forms/controls.js';
import { Form } from '../../forms/form.js';
import { objectOf, textOf } from '../../lib/json.js';
import logo from '../../logo.svg';
import { Segments } from '../../ui/filters.js';
import { Callout } from '../../ui/states.js';

interface Props {
  onToken: (token: string) => void;
}

export function SignIn({ notice, onToken }: Props & { notice?: string }): VNode {
  const [method, setMethod] = useState<'key' | 'password'>('key');
  useEffect(() => void (document.title = 'Sign in · EDR Relay'), []);
  return (
    <main class="centered">
      <div class="sign-in card stack">
        <img src={logo} alt="" width={40} height={40} />
        <h1>Sign in to EDR Relay</h1>
        {notice && <Callout tone="info">{notice}</Callout>}
        <Segments
          label="How to sign in"
          value={method}
          onInput={setMethod}
          choices={[
            ['key', 'API key'],
            ['password', 'Password'],
          ]}
        />
        {method === 'key' ? <ByKey onToken={onToken} /> : <ByPassword onToken={onToken} />}
      </div>
    </main>
  );
}

function ByKey({ onToken }: Props): VNode {
  async function signIn(value: JsonObject): Promise<void> {
    requireAll(value, ['api_key']);
    onToken((await anonymous.auth.logInWithKey(textOf(value.api_key).trim())).auth_token);
  }
  return (
    <Form submitLabel="Sign in" onSubmit={signIn}>
      <TextField
        path={['api_key']}
        label="API key"
        type="password"
        help="The server prints the master key at its first start, and keeps it in `api_key` in its data folder."
      />
    </Form>
  );
}

function ByPassword({ onToken }: Props): VNode {
  // Set once the password was right and a code is wanted.
  const [halfDone, setHalfDone] = useState<UserLogin>();
  useEffect(() => document.querySelector('input')?.focus(), [halfDone]);

  async function sendPassword(value: JsonObject): Promise<void> {
    requireAll(value, ['account_name', 'username', 'password']);
    const login = {
      account_name: textOf(value.account_name).trim(),
      username: textOf(value.username).trim(),
      password: textOf(value.password),
    };
    try {
      onToken((await anonymous.logIn(login)).auth_token);
    } catch (error) {
      if (!(error instanceof EdrError && objectOf(error.data).multi_factor_request)) throw error;
      setHalfDone(login);
    }
  }

  if (halfDone) {
    const sendCode = async (value: JsonObject): Promise<void> => {
      requireAll(value, ['multi_factor_response']);
      const multi_factor_response = textOf(value.multi_factor_response).replace(/\s/g, '');
      onToken((await anonymous.logIn({ ...halfDone, multi_factor_response })).auth_token);
    };
    return (
      <Form
        key="code"
        submitLabel="Verify"
        onSubmit={sendCode}
        onClose={() => setHalfDone(undefined)}
      >
        <TextField
          path={['multi_factor_response']}
          label="One-time code"
          autocomplete="one-time-code"
          help="The six digits in your authenticator app."
        />
      </Form>
    );
  }
  return (
    <Form submitLabel="Sign in" onSubmit={sendPassword}>
      <TextField path={['account_name']} label="Account name" autocomplete="organization" />
      <TextField path={['username']} label="Username" autocomplete="username" />
      <TextField
        path={['password']}
        label="Password"
        type="password"
        autocomplete="current-password"
      />
    </Form>
  );
}

/** Checked here, because the server would count an empty field as a failed login. */
function requireAll(value: JsonObject, fields: string[]): void {
  const problems = fields
    .filter((field) => value[field] === undefined)
    .map((field) => ({ field, rule: 'required', message: 'is required' }));
  if (problems.length > 0) throw new EdrError('invalid data', { problems });
}
