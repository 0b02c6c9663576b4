import { InvalidData, errorMessage, within } from '#core';
import type { Output, SinkEnvironment, SinkType } from '#sinks';
import type { BackendDocument } from './stored-destinations.js';

type Target = Pick<BackendDocument, 'type' | 'options'>;

/** Turns a backend's type and options into an output. */
export class Outputs {
  constructor(
    readonly types: ReadonlyMap<string, SinkType>,
    private readonly environment: SinkEnvironment,
  ) {}

  typeNamed(name: string): SinkType {
    const type = this.types.get(name);
    if (type) return type;
    throw InvalidData.at('type', 'enum', `must be one of ${[...this.types.keys()].join(', ')}`);
  }

  configure({ type, options }: Target): Output {
    const sinkType = this.typeNamed(type);
    return within('options', () => sinkType.configure(options, this.environment));
  }

  /** What was valid when it was saved may not be now. Its events must then wait, not vanish. */
  configureStored(document: BackendDocument): Output {
    try {
      return this.configure(document);
    } catch (error) {
      const reason = `its configuration is no longer valid: ${errorMessage(error)}`;
      this.environment.logger.error(
        { name: document.name, reason },
        'a destination cannot deliver',
      );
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
