import { MemberCursor, StepCounter, type Steps } from '#core';

/** `body.message`, else `body.msg`, as JSON text. `null` counts as absent. */
export function* bodyMessage(body: string): Steps<string | undefined> {
  const counter = new StepCounter();
  let message: string | undefined;
  let msg: string | undefined;
  for (const member = new MemberCursor(body); member.next();) {
    const { key, value } = member;
    if (key === 'message') message = value === 'null' ? undefined : value;
    else if (key === 'msg') msg = value === 'null' ? undefined : value;
    if (counter.isDue(member.end - member.start)) yield;
  }
  return message ?? msg;
}
