import type { VNode } from 'preact';
import { useEffect, useMemo, useState } from 'preact/hooks';
import { useQuery } from '../lib/use-query.js';
import { SignIn } from '../pages/sign-in/sign-in.js';
import { Button } from '../ui/button.js';
import { Notices } from '../ui/notices.js';
import { Empty, Loaded } from '../ui/states.js';
import { navigate, takePortalToken } from './location.js';
import { anonymous, clientFor, storedToken } from './session.js';
import { Shell } from './shell.js';

const ENDED = 'Your session has ended. Sign in again.';
const LINK_ENDED = 'This link has expired or is not valid. Ask for a new one, or sign in.';

interface Visit {
  token?: string;
  isByLink?: boolean;
  notice?: string;
}

function linkVisit(): Visit | undefined {
  const token = takePortalToken();
  if (token === undefined) return undefined;
  return /^[\w.-]+$/.test(token) ? { token, isByLink: true } : { notice: LINK_ENDED };
}

export function App(): VNode {
  const [visit, setVisit] = useState<Visit>(() => linkVisit() ?? { token: storedToken.read() });
  const { token, isByLink, notice } = visit;
  useEffect(() => storedToken.write(token), [token]);
  useEffect(() => {
    const followLink = (): void => {
      const byLink = linkVisit();
      if (byLink) setVisit(byLink);
    };
    addEventListener('hashchange', followLink);
    return () => removeEventListener('hashchange', followLink);
  }, []);

  const begin = (given: string): void => setVisit({ token: given });
  // A late answer to an earlier session must not end this one.
  const end = (why?: string): void =>
    setVisit((now) => (now.token === token ? { notice: why } : now));
  if (!token) return <SignIn notice={notice} onToken={begin} />;
  const refusal = isByLink ? LINK_ENDED : ENDED;
  return (
    <>
      <SignedIn key={isByLink && token} {...{ token, refusal, begin, end }} />
      <Notices />
    </>
  );
}

interface SignedInProps {
  token: string;
  /** What to say if the server refuses the token. */
  refusal: string;
  begin: (token: string) => void;
  end: (why?: string) => void;
}

function SignedIn({ token, refusal, begin, end }: SignedInProps): VNode {
  const client = useMemo(() => clientFor(token, () => end(refusal)), [token]);
  const query = useQuery(() => client.auth.caller(), []);
  const renew = async (apiKey: string): Promise<void> =>
    begin((await anonymous.auth.logInWithKey(apiKey)).auth_token);

  function signOut(notice?: string): void {
    end(notice);
    navigate('');
    // If the server cannot be told, the token is forgotten all the same, and expires.
    client.auth.logOut().catch(() => {});
  }

  if (query.data?.permissions.includes('read')) {
    return <Shell session={{ client, caller: query.data, signOut, renew }} />;
  }
  return (
    <main class="centered">
      <Loaded query={query}>
        {() => (
          <Empty title="This key can only publish">
            <p>The console needs a key with the permission read or manage, or a main key.</p>
            <Button onClick={() => signOut()}>Use another key</Button>
          </Empty>
        )}
      </Loaded>
    </main>
  );
}
