import type { VNode } from 'preact';
import { create } from 'qrcode';
import type { User } from '#client';
import { useWorkspace } from '../../app/session.js';
import { Form } from '../../forms/form.js';
import { statusOf } from '../../lib/errors.js';
import { useQuery } from '../../lib/use-query.js';
import { Code } from '../../ui/code.js';
import { Callout, Loaded } from '../../ui/states.js';

/** Scanners need this many blank modules around the code. */
const QUIET_ZONE = 4;

export function Enrolment({ user }: { user: Pick<User, 'id' | 'account_id'> }): VNode {
  const { secondFactor } = useWorkspace().client.account(user.account_id);
  const query = useQuery(
    () =>
      secondFactor.enrol(user.id).catch((error: unknown) => {
        // The secret is shown only until its first code has been used.
        if (statusOf(error) === 403) return null;
        throw error;
      }),
    [user.id],
  );
  const reset = (): Promise<string> =>
    secondFactor.reset(user.id).then(() => 'The old codes no longer work.');
  return (
    <Loaded query={query}>
      {(enrolment) =>
        enrolment ? (
          <div class="stack">
            <p class="muted">
              Scan this with an authenticator app, or type the key below into it. Both are shown
              until the first code is used to sign in.
            </p>
            <QrCode text={enrolment.otpauth_url} />
            <Code
              label="Setup key"
              text={new URL(enrolment.otpauth_url).searchParams.get('secret') ?? ''}
            />
          </div>
        ) : (
          <Form kind="danger" submitLabel="Reset the second factor" onSubmit={reset}>
            <Callout tone="good">An authenticator app is set up and in use.</Callout>
            <p class="muted">For a lost or a new phone, reset it and scan the new code.</p>
          </Form>
        )
      }
    </Loaded>
  );
}

function QrCode({ text }: { text: string }): VNode {
  const { size, data } = create(text).modules;
  const squares = [...data].map((isDark, at) =>
    isDark ? `M${at % size} ${Math.floor(at / size)}h1v1h-1z` : '',
  );
  const side = size + 2 * QUIET_ZONE;
  return (
    <svg
      class="qr"
      role="img"
      aria-label="QR code"
      viewBox={`${-QUIET_ZONE} ${-QUIET_ZONE} ${side} ${side}`}
    >
      <path d={squares.join('')} />
    </svg>
  );
}
