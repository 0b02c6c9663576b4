import { createReadStream } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { APP_NAME } from '../harness/payload.js';
import { Relay } from '../harness/relay.js';
import type { Scenario, Side } from '../harness/scenario.js';
import type { Stage } from '../harness/stage.js';
import { Tally } from '../harness/tally.js';
import { warmedUp } from '../harness/throughput.js';
import { settleBatches } from './file.js';

/** On a server that is warm, only the formatter is new. */
const FORMATTER_WARM_UP_MS = 1000;
const EVENT_NUMBER = /(?:"_?n":| n=)(\d+)/;

/** The sides take turns with one backend of one server, which is warmed up once. */
const servers = new WeakMap<Stage, { relay: Relay; backend: string }>();

function toFileAs(type: string, formatOptions: object = {}): Side {
  const options = { path: `${type}.log`, formatter: { type, options: formatOptions } };
  return {
    name: `file as ${type}`,
    async start(stage) {
      const warm = servers.get(stage);
      const relay = warm?.relay ?? (await Relay.start(stage, 'formats'));
      const backend = warm?.backend ?? (await relay.addBackend('file', options));
      servers.set(stage, { relay, backend });
      const bindings = [{ app_name: APP_NAME }];
      let start = 0;
      return warmedUp(
        stage,
        async (count) => {
          await relay.call('PUT', backend, { name: 'file', type: 'file', options, bindings });
          const sample = await settleBatches(relay, backend, count);
          const tally = new Tally(count);
          const input = createReadStream(join(relay.dataDir, 'files', options.path), { start });
          for await (const line of createInterface({ input })) {
            tally.add(Number(EVENT_NUMBER.exec(line)?.[1]));
          }
          tally.requireAll();
          start += input.bytesRead;
          return sample;
        },
        warm && FORMATTER_WARM_UP_MS,
      );
    },
  };
}

const json = toFileAs('json');

const OPTIONS = {
  logfmt: {},
  // The default template leaves the body out, which would be less work than the others do.
  template: { template: '{time} [{level}] {app_name}: {message} {body}' },
  gelf: {},
  cloudevents: {},
};

export const formats: Scenario = {
  name: 'formats',
  rows: Object.entries(OPTIONS).map(([type, options]) => ({
    title: `To a file as ${type}, against json`,
    side: toFileAs(type, options),
    against: json,
    must: { atLeast: 0.4 },
  })),
};
