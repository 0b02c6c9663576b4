import { InvalidData, validator, within } from '#core';
import { createFormatter } from '#formatters';
import schema from '#schemas/sinks/amqp.json' with { type: 'json' };
import { LazySink } from '../lazy-sink.js';
import { guardUrl } from '../network/guard.js';
import { lazyImport } from '../shortage.js';
import type { SinkType } from '../sink.js';
import { readTls, type TlsOptions } from '../tls.js';
import { readUrl } from '../url.js';
import { isShort, kazooFormatter, messageBuilder } from './message.js';
import { SHORT_TEXT_BYTES, routingKeyOf } from './routing-key.js';

interface AmqpOptions {
  url?: string;
  exchange?: string;
  routing_key?: string;
  formatter?: unknown;
  durable?: boolean;
  require_route?: boolean;
  tls?: TlsOptions;
}

const readOptions = validator<AmqpOptions>(schema);
const { properties } = schema;
const loadSink = lazyImport(() => import('./amqp-sink.js'));

export const amqpType: SinkType = {
  schema,
  forTenants: true,

  configure(input, environment, usage = {}) {
    const { clock, logger, amqpUrl, installationId, isKazooBroker } = environment;
    const options = readOptions(input);
    const {
      exchange = properties.exchange.default,
      routing_key: routingKey = properties.routing_key.default,
      require_route: requireRoute = properties.require_route.default,
    } = options;
    if (!isShort(exchange) || /\p{Cc}/u.test(exchange)) {
      const message = `must be at most ${SHORT_TEXT_BYTES} bytes, with no control character`;
      throw InvalidData.at('exchange', 'format', message);
    }
    if (usage.tenant && options.url === undefined) {
      throw InvalidData.at('url', 'required', "is required: the default broker is the operator's");
    }
    const url = readUrl(options.url ?? amqpUrl, ['amqp', 'amqps']);
    const lookup = guardUrl(url, 'url', environment, usage);
    const tls = within('tls', () => readTls(options.tls));
    const formatter =
      options.formatter === undefined
        ? kazooFormatter()
        : within('formatter', () => createFormatter(options.formatter));
    const buildMessage = messageBuilder(formatter, routingKeyOf(routingKey), installationId);
    // Asked at each connection, because a source may be added after the backend.
    const durable = (): boolean => options.durable ?? !isKazooBroker?.(url);
    const connections = { isShared: true, isSecure: url.protocol === 'amqps:' };
    let hasWarned = false;
    const onIgnored = (warning: string): void => {
      if (!hasWarned)
        logger.warn(
          { broker: url.host, exchange, warning },
          'an amqp backend has an option with no effect',
        );
      hasWarned = true;
    };

    return {
      // A few batches in flight hide the wait for confirms; more would only fill buffers.
      traits: { maxBatch: 256, maxConcurrency: 4, prepares: true, formatter, connections },
      open: ({ connectTimeoutMs }) =>
        new LazySink(async () => {
          const { AmqpSink } = await loadSink();
          const settings = {
            url,
            lookup,
            tls,
            exchange,
            durable,
            connectTimeoutMs,
            clock,
            onIgnored,
          };
          return new AmqpSink(buildMessage, requireRoute, settings);
        }),
    };
  },
};
