import type { Rule, Schemas } from './schema.js';

export interface Section {
  title: string;
  rule: Rule;
  /** Targets for keys whose schema leaves their content to another one, by the key's path. */
  links?: Record<string, string>;
}

export interface Page {
  file: string;
  title: string;
  /** For the index. */
  subject: string;
  /** The written pages that explain it, by title. */
  guides: Record<string, string>;
  sections: Section[];
}

const BINDING = 'events.md#binding';
const FILTER = 'events.md#filter';

/** Keys that mean the same wherever they stand. */
export const COMMON_LINKS: Record<string, string> = {
  filter: FILTER,
  formatter: 'formatters.md#formatter',
};

/** Answers are described by /openapi.json, and only `edr restore` reads a backup's lines. */
export const LEFT_OUT = /^(responses\/|backup-record$)/;

export function pagesOf(schemas: Schemas): Page[] {
  const section = (title: string, name: string, links?: Section['links']): Section => ({
    title,
    rule: schemas.get(name),
    links,
  });
  const part = (title: string, name: string, key: string): Section => {
    const { definitions, properties } = schemas.get(name);
    const rule = definitions?.[key] ?? properties?.[key];
    if (!rule) throw new Error(`schemas/${name}.json has no ${key}`);
    return { title, rule };
  };
  // A new type gets its section from its schema alone.
  const each = (folder: string, except?: string): Section[] =>
    schemas
      .namesIn(folder)
      .filter((name) => name !== except)
      .map((name) => section(name, `${folder}/${name}`));

  const tls = part('tls', 'sinks/http', 'tls');
  tls.rule.description = 'Certificates for an `https` or `amqps` URL, or for the `tls` transport.';

  return [
    {
      file: 'system-config.md',
      title: 'system_config',
      subject: 'publishing limits, retention, tenant limits, token life, compaction',
      guides: { Configuration: 'configuration.md#system_config', Delivery: 'delivery.md#policy' },
      sections: [
        section('edr', 'system-config/edr', {
          traces: 'live.md#trace',
          'filters[].match': BINDING,
        }),
        ...each('system-config', 'edr'),
      ],
    },
    {
      file: 'events.md',
      title: 'Events',
      subject: 'events, bindings, filters, entries of the catalog',
      guides: { Events: 'events.md' },
      sections: [
        section('Event', 'event'),
        section('Binding', 'binding'),
        part('Filter', 'binding', 'filter'),
        section('Binding test', 'binding-test', { event: 'events.md#event', bindings: BINDING }),
        section('Event type', 'event-type'),
      ],
    },
    {
      file: 'backends.md',
      title: 'Backends',
      subject: 'a backend, and the options of each type',
      guides: { Backends: 'backends.md' },
      sections: [
        section('Backend', 'backend', { bindings: BINDING }),
        ...each('sinks', 'webhook'),
        tls,
      ],
    },
    {
      file: 'formatters.md',
      title: 'Formatters',
      subject: 'the options of each format',
      guides: { Formats: 'formats.md' },
      sections: [
        section('Formatter', 'formatters/formatter'),
        ...each('formatters', 'formatter'),
        part('Template part', 'formatters/template', 'part'),
      ],
    },
    {
      file: 'webhooks.md',
      title: 'Webhooks',
      subject: 'a webhook, rotating its secret, enabling it again',
      guides: { Webhooks: 'webhooks.md' },
      sections: [
        webhook(schemas),
        section('Secret rotation', 'secret-rotation'),
        section('Re-enabling', 're-enable'),
      ],
    },
    {
      file: 'delivery.md',
      title: 'Delivery',
      subject: 'the delivery policy, replays, test deliveries, compaction tasks',
      guides: { Delivery: 'delivery.md', Compaction: 'compaction.md' },
      sections: [
        section('Delivery policy', 'delivery-policy'),
        section('Replay', 'replay'),
        section('Dead letter selection', 'dead-letter-selection'),
        section('Test event', 'test-event'),
        section('Compaction task', 'task'),
      ],
    },
    {
      file: 'sources.md',
      title: 'Sources',
      subject: 'a source, and the options of each type',
      guides: { Sources: 'sources.md' },
      sections: [section('Source', 'source'), ...each('sources')],
    },
    {
      file: 'live.md',
      title: 'Live events and traces',
      subject: 'WebSocket messages, subscriptions, traces',
      guides: { 'Live events': 'live-events.md', Traces: 'traces.md' },
      sections: [
        section('Socket message', 'socket-message'),
        section('Subscription', 'socket-subscription', { match: BINDING }),
        section('Trace', 'trace', { bindings: BINDING }),
      ],
    },
    {
      file: 'accounts.md',
      title: 'Accounts and logins',
      subject: 'accounts, keys, portal links, users, logins, the security policy, providers',
      guides: { 'REST API': 'api.md', Users: 'users.md', 'Second factor': 'second-factor.md' },
      sections: [
        section('Account', 'account'),
        section('Scoped key', 'api-key'),
        section('Portal link', 'portal-link'),
        section('User', 'user'),
        section('Key login', 'api-auth'),
        section('User login', 'user-auth'),
        ...securityPolicy(schemas.get('security')),
        section('Second-factor provider', 'multi-factor-provider'),
      ],
    },
  ];
}

/** One document that two schemas check, and that borrows keys from the http backend. */
function webhook(schemas: Schemas): Section {
  const [document, request] = [schemas.get('webhook'), schemas.get('sinks/webhook')];
  const shared = ['headers', 'secret', 'signature', 'tls', 'oauth2', 'batch'].map(
    (key) => `\`${key}\``,
  );
  return {
    title: 'Webhook',
    rule: {
      description: `${document.description} It also takes these options of an [http backend](backends.md#http): ${shared.join(', ')}.`,
      required: [document, request].flatMap((rule) => rule.required ?? []),
      properties: { name: {}, ...request.properties, ...document.properties },
    },
  };
}

/** A section for each way of logging in, whose keys would otherwise be four steps long. */
function securityPolicy(policy: Rule): Section[] {
  const modules = Object.entries(policy.properties?.auth_modules?.properties ?? {});
  return [
    { title: 'Security policy', rule: policy },
    ...modules.map(([title, rule]) => ({ title, rule })),
  ];
}
