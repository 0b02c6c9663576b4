import { userIdOf, type Caller } from '#accounts';
import type { Actor } from '#config';

export function actorOf(caller: Caller, clientIp: string): Actor {
  const { kind, id, token } = caller.credential;
  return {
    kind,
    account_id: caller.accountId,
    // The id of a portal link names its maker, who may be above the reader.
    id: kind === 'portal' ? token?.id : (userIdOf(caller) ?? id),
    name: caller.name,
    client_ip: clientIp,
  };
}
