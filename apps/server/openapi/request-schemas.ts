import { CATEGORY_NAMES, policyDocumentSchema, webhookSchema } from '#config';
import { isRecord } from '#core';
import { formatterTypes } from '#formatters';
import account from '#schemas/account.json' with { type: 'json' };
import apiAuth from '#schemas/api-auth.json' with { type: 'json' };
import apiKey from '#schemas/api-key.json' with { type: 'json' };
import backend from '#schemas/backend.json' with { type: 'json' };
import binding from '#schemas/binding.json' with { type: 'json' };
import bindingTest from '#schemas/binding-test.json' with { type: 'json' };
import selection from '#schemas/dead-letter-selection.json' with { type: 'json' };
import policy from '#schemas/delivery-policy.json' with { type: 'json' };
import eventType from '#schemas/event-type.json' with { type: 'json' };
import event from '#schemas/event.json' with { type: 'json' };
import formatter from '#schemas/formatters/formatter.json' with { type: 'json' };
import template from '#schemas/formatters/template.json' with { type: 'json' };
import provider from '#schemas/multi-factor-provider.json' with { type: 'json' };
import portalLink from '#schemas/portal-link.json' with { type: 'json' };
import reEnable from '#schemas/re-enable.json' with { type: 'json' };
import replay from '#schemas/replay.json' with { type: 'json' };
import rotation from '#schemas/secret-rotation.json' with { type: 'json' };
import security from '#schemas/security.json' with { type: 'json' };
import source from '#schemas/source.json' with { type: 'json' };
import amqpSource from '#schemas/sources/amqp.json' with { type: 'json' };
import kazooSource from '#schemas/sources/kazoo.json' with { type: 'json' };
import auth from '#schemas/system-config/crossbar.auth.json' with { type: 'json' };
import edr from '#schemas/system-config/edr.json' with { type: 'json' };
import tasks from '#schemas/system-config/tasks.json' with { type: 'json' };
import task from '#schemas/task.json' with { type: 'json' };
import testEvent from '#schemas/test-event.json' with { type: 'json' };
import trace from '#schemas/trace.json' with { type: 'json' };
import userAuth from '#schemas/user-auth.json' with { type: 'json' };
import user from '#schemas/user.json' with { type: 'json' };
import { sinkTypes } from '#sinks';
import {
  listOf,
  mapValues,
  opened,
  pascalCase,
  propertiesOf,
  ref,
  rewrite,
} from './json-schema.js';
import { withDefaultsInWords, type JsonSchema, type NamedSchemas } from './json-schema.js';

/** The components that take the place of these references. Other definitions are written out. */
const REFERENCES = new Map([
  ['backend.json', 'BackendInput'],
  ['source.json', 'SourceInput'],
  ['delivery-policy.json', 'DeliveryPolicy'],
  ['#/definitions/filter', 'Filter'],
  ['#/definitions/part', 'TemplatePart'],
]);

/** Properties that their schemas leave loose, because another validator checks them. */
const CHECKED_ELSEWHERE = new Map([
  ['bindings', listOf('Binding')],
  ['filter', ref('Filter')],
  ['formatter', ref('Formatter')],
  ['match', ref('Binding')],
  ['traces', listOf('TraceInput')],
]);

/** A schema that the service validates with, in the form that OpenAPI tools can use. */
export function published(root: JsonSchema): JsonSchema {
  const known = isRecord(root.definitions) ? root.definitions : {};
  return rewrite(root, (schema, key = '') => {
    const { $ref, ...own } = schema;
    const target = typeof $ref === 'string' ? $ref : '';
    const name = REFERENCES.get(target);
    const definition = known[target.replace('#/definitions/', '')];
    const base = name ? ref(name) : isRecord(definition) ? definition : { $ref };
    const exact = CHECKED_ELSEWHERE.get(key);
    const whole: JsonSchema = { ...base, ...own, ...(exact && { type: undefined, ...exact }) };
    const { $id, $schema, title, definitions, pattern, 'x-hint': hint, ...rest } = whole;
    // A secret may be its mask, and few languages read Unicode classes as JavaScript does.
    const isKept = typeof pattern === 'string' && !rest['x-secret'] && !/\\p\{/i.test(pattern);
    return isKept ? { ...rest, pattern } : rest;
  });
}

type Types = ReadonlyMap<string, { schema: JsonSchema }>;

/** For each type, `base` with that type and its options: `HttpBackend` and `HttpBackendOptions`. */
function variants(name: string, base: JsonSchema, types: Types): NamedSchemas {
  const kind = name.replace(/Input$/, '');
  const entries = [...types].flatMap(([type, { schema }]): [string, JsonSchema][] => {
    const options = `${pascalCase(type)}${kind}Options`;
    const properties = {
      ...propertiesOf(base),
      type: { type: 'string', enum: [type], description: 'Decides which options it takes.' },
      options: ref(options),
    };
    return [
      [pascalCase(type) + name, { ...base, properties }],
      [options, schema],
    ];
  });
  return Object.fromEntries(entries);
}

function oneByType(name: string, description: string, types: Types): JsonSchema {
  const refs = [...types.keys()].map((type) => [type, ref(pascalCase(type) + name)] as const);
  const mapping = mapValues(Object.fromEntries(refs), ({ $ref }) => $ref);
  const oneOf = refs.map(([, each]) => each);
  return { description, oneOf, discriminator: { propertyName: 'type', mapping } };
}

const sourceTypes: Types = new Map([
  ['amqp', { schema: amqpSource }],
  ['kazoo', { schema: kazooSource }],
]);

const storedBackend = {
  ...opened(backend),
  required: ['name', 'type', 'options', 'bindings', 'enabled'],
};

/** The parts that routes do not name. */
export const PART_SCHEMAS: NamedSchemas = {
  ...variants('Backend', storedBackend, sinkTypes),
  ...variants('BackendInput', backend, sinkTypes),
  ...variants('SourceInput', source, sourceTypes),
  ...variants('Formatter', formatter, formatterTypes),
  SourceInput: oneByType('SourceInput', 'A broker to take events from.', sourceTypes),
  Formatter: {
    description: 'How an event is written. Without a type, the default of its place applies.',
    anyOf: [...formatterTypes.keys()].map((type) => ref(`${pascalCase(type)}Formatter`)),
  },
  TemplatePart: template.definitions.part,
  Binding: binding,
  Filter: binding.definitions.filter,
  DeliveryPolicy: withDefaultsInWords(policy),
  EdrSettings: withDefaultsInWords(edr),
  AuthSettings: withDefaultsInWords(auth),
  TasksSettings: withDefaultsInWords(tasks),
};

/** What routes take, and the documents that are answered with the keys that they were sent with. */
export const REQUEST_SCHEMAS = {
  AccountInput: account,
  ApiKeyLogin: apiAuth,
  Backend: oneByType('Backend', 'A named, typed output with bindings.', sinkTypes),
  BackendInput: oneByType('BackendInput', 'A backend to store.', sinkTypes),
  CategoryName: { type: 'string', enum: CATEGORY_NAMES, description: 'A category of settings.' },
  BindingTest: bindingTest,
  DeadLetterSelection: selection,
  EventInput: event,
  EventsInput: {
    description: 'One event, or a list that is accepted whole or not at all.',
    oneOf: [ref('EventInput'), listOf('EventInput')],
  },
  EventTypeInput: eventType,
  PortalLinkInput: portalLink,
  ProviderInput: provider,
  ReEnable: reEnable,
  Replay: replay,
  ScopedKeyInput: apiKey,
  SecretRotation: rotation,
  SecurityPolicy: security,
  SystemConfig: {
    type: 'object',
    description: 'A category. Each key beside `id` and `default` is a zone or a node.',
    required: ['default'],
    properties: {
      id: { type: 'string', description: 'The name of the category.' },
      default: ref('SystemConfigSection'),
    },
    additionalProperties: ref('SystemConfigSection'),
  },
  SystemConfigOrSection: {
    description: 'A category, or the settings of its section `default` alone.',
    anyOf: [ref('SystemConfig'), ref('SystemConfigSection')],
  },
  SystemConfigSection: {
    description: 'Settings of `edr`, `webhooks`, `crossbar.auth` or `tasks`, as the path says.',
    anyOf: ['EdrSettings', 'WebhooksSettings', 'AuthSettings', 'TasksSettings'].map(ref),
  },
  TaskInput: task,
  TestEvent: testEvent,
  TraceInput: trace,
  UserInput: user,
  UserLogin: userAuth,
  Webhook: {
    ...opened(webhookSchema),
    required: [...webhookSchema.required, 'id', 'http_verb', 'format', 'secret', 'enabled'],
  },
  WebhookInput: webhookSchema,
  WebhooksSettings: withDefaultsInWords(policyDocumentSchema),
} satisfies NamedSchemas;
