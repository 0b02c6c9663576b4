import { NotFound, Screen, validator } from '#core';
import type { CompactionSettings, IntakeSettings, Policy, RetentionSettings } from '#delivery';
import backendSchema from '#schemas/backend.json' with { type: 'json' };
import policySchema from '#schemas/delivery-policy.json' with { type: 'json' };
import sourceSchema from '#schemas/source.json' with { type: 'json' };
import authSchema from '#schemas/system-config/crossbar.auth.json' with { type: 'json' };
import edrSchema from '#schemas/system-config/edr.json' with { type: 'json' };
import tasksSchema from '#schemas/system-config/tasks.json' with { type: 'json' };
import webhooksSchema from '#schemas/system-config/webhooks.json' with { type: 'json' };
import type { SourceDocument } from './source-list.js';
import type { TenantLimits } from '../tenants/tenant-limits.js';

export type WebhooksSettings = Policy & { tenant_limits: TenantLimits };

export type EdrSettings = { sources?: SourceDocument[]; traces: unknown[] } & IntakeSettings &
  RetentionSettings;

export interface AuthSettings {
  token_auth_expiry_s: number;
}

/** One document of system_config. `T` is its settings with every key resolved. */
export interface Category<T = unknown> {
  readonly name: string;
  readonly defaults: Readonly<Record<string, unknown>>;
  /** Objects whose members are inherited one by one. */
  readonly groups?: readonly string[];
  /** Takes any subset of the keys, so its answer is a whole `T` only if its input was whole. */
  readonly check: (values: unknown) => T;
}

// Backends are documents of their own, not a setting that sections inherit. Nor are sources.
const { backends, sources, ...edrSettings } = edrSchema.properties;

const validateEdr = validator<EdrSettings>(edrSchema, sourceSchema, backendSchema, policySchema);

export const EDR: Category<EdrSettings> = {
  name: 'edr',
  defaults: defaultsOf(edrSettings),
  check(values) {
    const settings = validateEdr(values);
    // Compiling finds the mistakes that a schema cannot.
    new Screen(settings);
    return settings;
  },
};

/** Of `system_config/webhooks`, and of an account's `configs/webhooks`. */
export const policyDocumentSchema = {
  ...webhooksSchema,
  properties: { ...policySchema.properties, ...webhooksSchema.properties },
};

export const WEBHOOKS: Category<WebhooksSettings> = {
  name: 'webhooks',
  defaults: {
    ...defaultsOf(policySchema.properties),
    tenant_limits: defaultsOf(webhooksSchema.properties.tenant_limits.properties),
  },
  groups: ['tenant_limits'],
  check: validator(policyDocumentSchema),
};

export const AUTH: Category<AuthSettings> = {
  name: 'crossbar.auth',
  defaults: defaultsOf(authSchema.properties),
  check: validator(authSchema),
};

export const TASKS: Category<CompactionSettings> = {
  name: 'tasks',
  defaults: defaultsOf(tasksSchema.properties),
  check: validator(tasksSchema),
};

const CATEGORIES: readonly Category[] = [EDR, WEBHOOKS, AUTH, TASKS];

export const CATEGORY_NAMES: readonly string[] = CATEGORIES.map(({ name }) => name);

export function categoryNamed(name: string): Category {
  const category = CATEGORIES.find((candidate) => candidate.name === name);
  if (!category) throw new NotFound(`there is no such category; use ${CATEGORY_NAMES.join(', ')}`);
  return category;
}

function defaultsOf(properties: Record<string, object>): Record<string, unknown> {
  return Object.fromEntries(
    Object.entries(properties).flatMap(([key, rule]) =>
      'default' in rule ? [[key, rule.default]] : [],
    ),
  );
}
