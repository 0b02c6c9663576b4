import { Ajv, MissingRefError, type ErrorObject, type Options, type ValidateFunction } from 'ajv';
import { Ajv2020 } from 'ajv/dist/2020.js';
import formats from 'ajv-formats';
import { InvalidData, errorMessage, problemsOf, type Schema } from '#core';
import { useLinearKeywords } from './linear-keywords.js';
import { linearPattern } from './linear-pattern.js';

/** Throws `InvalidData`, with paths that start at `name`. */
export type BodyCheck = (body: unknown, name: string) => void;

const DRAFT_07 = /^https?:\/\/json-schema\.org\/draft-07\/schema#?$/;
const DRAFT_2020 = /^https?:\/\/json-schema\.org\/draft\/2020-12\/schema#?$/;

// Not strict, because JSON Schema lets unknown keywords and formats pass.
const OPTIONS: Options = {
  strict: false,
  logger: false,
  verbose: true,
  ownProperties: true,
  validateSchema: false,
  // Or 19.99 would be no multiple of 0.01.
  multipleOfPrecision: 6,
  code: {
    regExp: Object.assign((source: string) => linearPattern(source) ?? new RegExp(source, 'u'), {
      code: 'linearPattern',
    }),
    // Under a recursive `anyOf` the errors double at each level, and only the first are shown.
    process: (code) => code.replaceAll('.errors = vErrors;', '.errors = vErrors?.slice(0, 100);'),
  },
};

/** Compiles without checking the schema itself, which `checkBodySchema` did when it was saved. */
export function compileBodySchema({ $schema, ...schema }: Schema): BodyCheck {
  const validate = compile(ajvFor($schema), schema);
  return (body, name) => {
    if (!satisfies(validate, body, name)) throw refusal(validate.errors, name);
  };
}

/** Throws `InvalidData` that names a place under `schema`. */
export function checkBodySchema(given: Schema): BodyCheck {
  const { $schema, ...schema } = given;
  const ajv = ajvFor($schema);
  if (schema.$async !== undefined) {
    throw InvalidData.at('schema.$async', 'not', 'is not part of JSON Schema; leave it out');
  }
  if (ajv.validateSchema(schema) !== true) throw refusal(ajv.errors, 'schema');
  satisfies(compile(ajv, schema), {}, 'schema');
  return compileBodySchema(given);
}

/** One for each schema, so that no type's `$id` can collide with another's or be referred to. */
function ajvFor(dialect: unknown = 'https://json-schema.org/draft/2020-12/schema'): Ajv {
  const names = (draft: RegExp): boolean => typeof dialect === 'string' && draft.test(dialect);
  if (!names(DRAFT_07) && !names(DRAFT_2020)) {
    const message =
      'must be https://json-schema.org/draft/2020-12/schema or http://json-schema.org/draft-07/schema#';
    throw InvalidData.at('schema.$schema', 'enum', message);
  }
  const ajv = names(DRAFT_07) ? new Ajv(OPTIONS) : new Ajv2020(OPTIONS);
  formats.default(ajv);
  useLinearKeywords(ajv);
  return ajv;
}

function compile(ajv: Ajv, schema: Schema): ValidateFunction {
  try {
    return ajv.compile(schema);
  } catch (error) {
    if (error instanceof MissingRefError) {
      const message = `refers to ${error.missingRef}, which is not in it; nothing is fetched, so put that part under $defs`;
      throw InvalidData.at('schema', '$ref', message);
    }
    throw InvalidData.at('schema', 'format', `cannot be used: ${errorMessage(error)}`);
  }
}

function satisfies(validate: ValidateFunction, body: unknown, name: string): boolean {
  try {
    return validate(body);
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    throw InvalidData.at(name, '$ref', 'cannot be checked: a $ref of the schema loops without end');
  }
}

function refusal(errors: ErrorObject[] | null | undefined, name: string): InvalidData {
  const moved = (errors ?? []).map((error) => ({
    ...error,
    instancePath: `/${name}${error.instancePath}`,
  }));
  return new InvalidData(problemsOf(moved));
}
