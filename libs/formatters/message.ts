import { eachMember, plainText, type EdrEvent } from '#core';

/** `body.message`, else `body.msg`, as JSON text. `null` counts as absent. */
function bodyMessage(body: string): string | undefined {
  let message: string | undefined;
  let msg: string | undefined;
  eachMember(body, (key, value) => {
    if (key === 'message') message = value === 'null' ? undefined : value;
    else if (key === 'msg') msg = value === 'null' ? undefined : value;
  });
  return message ?? msg;
}

/** What an event says, not yet made safe. `show` turns the body's JSON value into text. */
export function messageOf(event: EdrEvent, show: (json: string) => string = plainText): string {
  const json = bodyMessage(event.body);
  return json === undefined ? (event.eventType ?? event.appName) : show(json);
}
