import { InvalidData, type EventInput, type NodeResources, type Problems } from '#core';
import type { Schema, Steps } from '#core';
import { compileBodySchema, type BodyCheck } from './body-schema.js';
import type { CheckRequest } from './check-protocol.js';
import { CheckThread } from './check-thread.js';
import { costPerCharacter } from './schema-cost.js';

/** The most that one check may take on the main thread, by an estimate of the worst case. */
const MAIN_THREAD_NS = 5_000_000;
const PARSE_COST = 50;
/** A check that needs longer starts again in a second thread, where it delays only its like. */
const FIRST_TRY_MS = 50;
const DEADLINE_MS = 2000;
const TURN = { events: 200, characters: 128 * 1024 };

/** A type's schema, which is examined and compiled when an event first needs it. */
class TypeSchema {
  readonly text: string;
  private maxSmallLength?: number;
  private compiled?: BodyCheck;

  constructor(
    readonly eventType: string,
    private readonly schema: Schema,
  ) {
    this.text = JSON.stringify(schema);
  }

  isSmall({ body }: EventInput): boolean {
    this.maxSmallLength ??= MAIN_THREAD_NS / (PARSE_COST + costPerCharacter(this.schema));
    return body.length <= this.maxSmallLength;
  }

  check(input: EventInput): void {
    try {
      (this.compiled ??= compileBodySchema(this.schema))(JSON.parse(input.body), 'body');
    } catch (error) {
      throw error instanceof InvalidData ? rejection(input, error.problems) : error;
    }
  }
}

interface Check {
  input: EventInput;
  schema: TypeSchema;
}

/** Checks bodies against their types' schemas. A validator cannot pause, so long ones get a thread. */
export class BodyChecker {
  private readonly schemas = new Map<string, TypeSchema>();
  private readonly quick: CheckThread;
  private readonly slow: CheckThread;

  constructor(
    private readonly resources: NodeResources,
    deadlineMs = DEADLINE_MS,
  ) {
    this.quick = new CheckThread(FIRST_TRY_MS, resources.usage);
    this.slow = new CheckThread(deadlineMs, resources.usage);
  }

  setSchema(eventType: string, schema: Schema | undefined): void {
    if (schema) this.schemas.set(eventType, new TypeSchema(eventType, schema));
    else this.schemas.delete(eventType);
  }

  check(inputs: readonly EventInput[], tenantId: string): Promise<void> | undefined {
    let checks: Check[] | undefined;
    for (const input of inputs) {
      const schema = input.eventType === undefined ? undefined : this.schemas.get(input.eventType);
      if (schema) (checks ??= []).push({ input, schema });
    }
    if (!checks) return undefined;
    if (!checks.every(({ input, schema }) => schema.isSmall(input))) {
      return this.checkInThreads(checks, tenantId);
    }
    const result = this.resources.scheduler.run(tenantId, checkInSteps(checks));
    return result instanceof Promise ? result : undefined;
  }

  private async checkInThreads(checks: Check[], tenantId: string): Promise<void> {
    for (let at = 0, first; (first = checks[at]);) {
      const turn = checks.slice(at, at + TURN.events);
      let response = await this.quick.check(tenantId, requestFor(turn));
      if (response.passed === 0 && !response.problems) {
        response = await this.slow.check(tenantId, requestFor([first]));
      }
      const { passed, problems } = response;
      if (problems) throw rejection((turn[passed] ?? first).input, problems);
      if (passed === 0) {
        const message = `could not be checked within ${this.slow.timeoutMs} ms and the memory set aside for it; send a smaller body, or ask the operator to simplify the schema`;
        throw rejection(first.input, { body: { deadline: { message } } });
      }
      at += passed;
    }
  }
}

function* checkInSteps(checks: Check[]): Steps {
  for (const [at, { input, schema }] of checks.entries()) {
    if (at > 0) yield;
    schema.check(input);
  }
}

/** For as many of `checks` as fit in one turn. */
function requestFor(checks: Check[]): Omit<CheckRequest, 'timeoutMs'> {
  const schemas = new Map<string, string>();
  const events: CheckRequest['events'] = [];
  let characters = 0;
  for (const { input, schema } of checks) {
    characters += input.body.length;
    if (events.length > 0 && characters > TURN.characters) break;
    schemas.set(schema.eventType, schema.text);
    events.push({ eventType: schema.eventType, body: input.body });
  }
  return { schemas, events };
}

function rejection({ eventType, place }: EventInput, problems: Problems): InvalidData {
  for (const rule of Object.values(problems).flatMap((rules) => Object.values(rules))) {
    rule.message += ` (by the schema of ${eventType})`;
  }
  const error = new InvalidData(problems);
  return place === undefined ? error : error.under(place);
}
