import 'reflect-metadata';
import { Module, type Type } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import type { FastifyInstance } from 'fastify';
import type { Clock, Logger } from '#core';
import { AccountsController } from './accounts/accounts.controller.js';
import { CredentialsController } from './accounts/credentials.controller.js';
import { auditRoutes } from './audit/audit-routes.js';
import { AuditController } from './audit/audit.controller.js';
import { AuthController } from './auth/auth.controller.js';
import { AccountBackendsController, BackendsController } from './backends/backends.controller.js';
import { BackupController } from './backup/backup.controller.js';
import { CatalogController } from './catalog/catalog.controller.js';
import type { Certificate } from './certificate.js';
import { serveConsole } from './console/console.route.js';
import { BindingsController } from './events/bindings.controller.js';
import { EventsController } from './events/events.controller.js';
import { addPublishRoute } from './events/publish.route.js';
import { HealthController } from './health/health.controller.js';
import { Readiness } from './health/readiness.js';
import { Drain } from './http/drain.js';
import { ExtraListeners } from './http/extra-listeners.js';
import { Gate } from './http/gate.js';
import { RouteTable } from './http/route.js';
import { EnvelopeAdapter, createFastify, errorFilter } from './http/server.js';
import { DestinationsController } from './lanes/destinations.controller.js';
import { LANES_CONTROLLERS } from './lanes/lanes.controller.js';
import { WebhookAttemptsController } from './lanes/webhook-attempts.controller.js';
import { MonitoringController } from './monitoring/monitoring.controller.js';
import { OpenApiController } from './openapi/openapi.controller.js';
import type { Runtime } from './runtime.js';
import { PROVIDER_CONTROLLERS } from './second-factor/providers.controller.js';
import { SecondFactorController } from './second-factor/second-factor.controller.js';
import type { Settings } from './settings.js';
import { serveSockets } from './socket/socket-server.js';
import { SourcesController } from './sources/sources.controller.js';
import { StatusController } from './status/status.controller.js';
import { SYSTEM_CONFIG_CONTROLLERS } from './system-configs/system-configs.controller.js';
import { TasksController } from './tasks/tasks.controller.js';
import { TracesController } from './traces/traces.controller.js';
import { SecurityController } from './users/security.controller.js';
import { UsersController } from './users/users.controller.js';
import { PolicyController } from './webhooks/policy.controller.js';
import { WebhooksController } from './webhooks/webhooks.controller.js';

const CONTROLLERS: Type[] = [
  // One for each resource.
  AccountBackendsController,
  AccountsController,
  AuditController,
  AuthController,
  BackendsController,
  BackupController,
  BindingsController,
  CredentialsController,
  CatalogController,
  DestinationsController,
  EventsController,
  HealthController,
  ...LANES_CONTROLLERS,
  WebhookAttemptsController,
  MonitoringController,
  OpenApiController,
  ...PROVIDER_CONTROLLERS,
  SecondFactorController,
  SourcesController,
  StatusController,
  ...SYSTEM_CONFIG_CONTROLLERS,
  TasksController,
  TracesController,
  SecurityController,
  UsersController,
  PolicyController,
  WebhooksController,
];

/** Each calls `addRawRoute`. */
const RAW_ROUTES: ((fastify: FastifyInstance, runtime: Runtime, gate: Gate) => void)[] = [
  addPublishRoute,
];

@Module({})
class AppModule {}

export interface App {
  fastify: FastifyInstance;
  routes: RouteTable;
  gate: Gate;
  /** Takes no more requests, and resolves once those in flight are answered. */
  close(): Promise<void>;
}

/** The HTTP side of the server, ready to listen. */
export async function createApp(
  runtime: Runtime,
  settings: Settings,
  logger: Logger,
  clock: Clock,
  certificate?: Certificate,
): Promise<App> {
  const gate = new Gate(runtime, settings.roles.includes('api'), settings.requestTimeoutMs);
  const fastify = createFastify(settings, gate, logger, clock, certificate);
  const routes = new RouteTable(fastify);
  auditRoutes(fastify, runtime.auditor);
  const services = [...runtime.providers, routes, new Readiness(runtime.store, gate)];
  const providers = services.map((useValue) => ({ provide: useValue.constructor, useValue }));
  const nest = await NestFactory.create(
    { module: AppModule, controllers: CONTROLLERS, providers },
    new EnvelopeAdapter(fastify),
    { bodyParser: false, logger: false, abortOnError: false },
  );
  await nest.useGlobalFilters(errorFilter(logger)).init();
  for (const addRoutes of RAW_ROUTES) addRoutes(fastify, runtime, gate);
  await serveConsole(fastify);
  await fastify.ready();

  fastify.server.on('connection', () => runtime.resources.scheduler.noteAccept());
  const extraListeners = new ExtraListeners(fastify.server, logger);
  const drain = new Drain(fastify.server, clock);
  const closeSockets = serveSockets(fastify.server, runtime, settings, logger, clock);
  function close(): Promise<void> {
    gate.close();
    closeSockets();
    return drain.during(
      Promise.all([extraListeners.close(), nest.close()]),
      settings.requestTimeoutMs,
    );
  }
  return { fastify, routes, gate, close };
}
