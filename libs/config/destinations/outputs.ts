import { InvalidData, errorMessage, within } from '#core';
import { configureWebhook } from '#sinks';
import type { Output, SinkEnvironment, SinkType, Usage } from '#sinks';
import type { Options } from './stored-destinations.js';

/** All that an output is made from: a backend's, which has a `type`, or a webhook's. */
export type OutputPlan =
  | { type: string; options: Options; usage: Usage }
  | { options: Options; usage: Usage & { hookId: string; accountId: string } };

/** Turns a destination's options into an output. */
export class Outputs {
  constructor(
    readonly types: ReadonlyMap<string, SinkType>,
    readonly environment: SinkEnvironment,
  ) {}

  typeNamed(name: string, { tenant }: Usage): SinkType {
    const allowed = new Map([...this.types].filter(([, type]) => !tenant || type.forTenants));
    const type = allowed.get(name);
    if (type) return type;
    const why = this.types.has(name) ? `; ${name} is for the master account only` : '';
    throw InvalidData.at('type', 'enum', `must be one of ${[...allowed.keys()].join(', ')}${why}`);
  }

  configure(plan: OutputPlan): Output {
    if (!('type' in plan)) return configureWebhook(plan.options, this.environment, plan.usage);
    const type = this.typeNamed(plan.type, plan.usage);
    return within('options', () => type.configure(plan.options, this.environment, plan.usage));
  }

  /** What was valid when it was saved may not be now. Its events must then wait, not vanish. */
  configureStored(name: string, plan: OutputPlan): Output {
    try {
      return this.configure(plan);
    } catch (error) {
      const reason = `its configuration is no longer valid: ${errorMessage(error)}`;
      this.environment.logger.error({ name, reason }, 'a destination cannot deliver');
      return failingOutput(reason);
    }
  }
}

function failingOutput(reason: string): Output {
  return {
    // Ordered, so that one delivery spends its attempts and the rest keep their places.
    traits: { maxBatch: 1, ordered: true, prepares: true },
    open: () => ({
      send: (events) => Promise.resolve(events.map(() => ({ result: 'failed', reason }))),
      prepare: () => Promise.reject(new Error(reason)),
      close: () => Promise.resolve(),
    }),
  };
}
