import type { RunningServer } from './start.js';

const FIRST_EVENT = '{"app_name":"hello","body":{"message":"my first event"}}';

/** What a start prints. The key itself appears only the first time. */
export function greeting(
  { url, apiKey, keyFile, isKeyNew }: RunningServer,
  servesApi: boolean,
): string {
  const key = keyFile ? `$(cat ${shellQuoted(keyFile)})` : '$EDR_API_KEY';
  const keyLines = [`Master API key: ${apiKey}`, `It is shown this once, and kept in ${keyFile}`];
  const firstCommand = [
    'Open that address in a browser for the console, or /docs for the API.',
    '',
    keyFile ? 'Publish an event:' : 'Publish an event, with the master key in EDR_API_KEY:',
    `  curl ${shellQuoted(`${url}/v2/events`)} -H "X-Auth-Token: ${key}" -d '${FIRST_EVENT}'`,
  ];
  return [
    `EDR Relay is listening on ${url}`,
    ...(isKeyNew ? ['', ...keyLines] : []),
    '',
    ...(servesApi
      ? firstCommand
      : ['This node delivers, and answers only health checks and /metrics.']),
    '',
    '',
  ].join('\n');
}

function shellQuoted(text: string): string {
  return /^[\w./:-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;
}
