import accounts from '#schemas/responses/accounts.json' with { type: 'json' };
import catalog from '#schemas/responses/catalog.json' with { type: 'json' };
import changes from '#schemas/responses/changes.json' with { type: 'json' };
import deliveries from '#schemas/responses/deliveries.json' with { type: 'json' };
import errors from '#schemas/responses/errors.json' with { type: 'json' };
import events from '#schemas/responses/events.json' with { type: 'json' };
import monitoring from '#schemas/responses/monitoring.json' with { type: 'json' };
import routing from '#schemas/responses/routing.json' with { type: 'json' };
import stats from '#schemas/responses/stats.json' with { type: 'json' };
import streams from '#schemas/responses/streams.json' with { type: 'json' };
import survey from '#schemas/responses/survey.json' with { type: 'json' };
import tasks from '#schemas/responses/tasks.json' with { type: 'json' };
import usage from '#schemas/responses/usage.json' with { type: 'json' };
import users from '#schemas/responses/users.json' with { type: 'json' };
import { mapValues, opened, withFreeObjects, type NamedSchemas } from './json-schema.js';
import { PART_SCHEMAS, REQUEST_SCHEMAS, published } from './request-schemas.js';

const RESPONSE_SCHEMAS = {
  ...accounts,
  ...catalog,
  ...changes,
  ...deliveries,
  ...errors,
  ...events,
  ...monitoring,
  ...routing,
  ...stats,
  ...streams,
  ...survey,
  ...tasks,
  ...usage,
  ...users,
};

/** What a route may name as its request or its answer. */
export type SchemaName = keyof typeof REQUEST_SCHEMAS | keyof typeof RESPONSE_SCHEMAS;

export function componentSchemas(): NamedSchemas {
  const schemas = {
    ...mapValues({ ...PART_SCHEMAS, ...REQUEST_SCHEMAS }, published),
    ...mapValues(RESPONSE_SCHEMAS, opened),
  };
  return mapValues(schemas, withFreeObjects);
}
