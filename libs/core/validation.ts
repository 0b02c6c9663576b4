import { Ajv, type ErrorObject, type SchemaObject, type ValidateFunction } from 'ajv';
import formats from 'ajv-formats';
import { InvalidData, ROOT_PATH, type Problems } from './errors.js';
import { jsonWeight } from './json-weight.js';
import { isRecord } from './records.js';

export type Schema = SchemaObject;

const MAX_PROBLEMS = 20;

/** Listing all errors takes time that grows with their square, so a larger input gets its first. */
const MAX_WEIGHT_FOR_ALL_ERRORS = 64 * 1024;

const instances = new Map<boolean, Ajv>();

function compile<T>(schema: Schema, references: Schema[], allErrors: boolean): ValidateFunction<T> {
  let ajv = instances.get(allErrors);
  if (!ajv) {
    // The one that lists all errors sees only schemas that the other has checked.
    const options = { allErrors, validateSchema: !allErrors };
    ajv = new Ajv({ ...options, verbose: true, allowUnionTypes: true, strictTypes: false });
    formats.default(ajv);
    // `x-secret` marks what is masked on reading; `x-hint` replaces ajv's words for a wrong value.
    ajv.addVocabulary(['x-secret', 'x-hint']);
    instances.set(allErrors, ajv);
  }
  for (const reference of references) {
    if (reference.$id && !ajv.schemas[reference.$id]) ajv.addSchema(reference);
  }
  return ajv.compile<T>(schema);
}

/**
 * A function that returns its input as `T`, or throws `InvalidData`. `references` are the schemas
 * that `schema` names by `$id`. Compiling waits for the first use, which keeps the start quick.
 */
export function validator<T>(schema: Schema, ...references: Schema[]): (input: unknown) => T {
  let validate: ValidateFunction<T> | undefined;
  let validateAll: ValidateFunction<T> | undefined;
  return (input) => {
    validate ??= compile<T>(schema, references, false);
    if (validate(input)) return input;
    let failed = validate;
    if (jsonWeight(input, MAX_WEIGHT_FOR_ALL_ERRORS) <= MAX_WEIGHT_FOR_ALL_ERRORS) {
      failed = validateAll ??= compile<T>(schema, references, true);
      failed(input);
    }
    const problems = problemsOf(failed.errors ?? []);
    // They refer to the input, which must not outlive its request.
    validate.errors = failed.errors = null;
    throw new InvalidData(problems);
  };
}

export function problemsOf(errors: ErrorObject[]): Problems {
  const problems = new Map<string, Problems[string]>();
  // `if` only repeats that one of its branches failed.
  for (const error of errors.filter(({ keyword }) => keyword !== 'if').slice(0, MAX_PROBLEMS)) {
    const path = pathOf(error);
    problems.set(path, { ...problems.get(path), [error.keyword]: { message: explain(error) } });
  }
  return Object.fromEntries(problems);
}

function pathOf({ instancePath, params, propertyName }: ErrorObject): string {
  const steps = instancePath
    .split('/')
    .slice(1)
    .map((step) => step.replaceAll('~1', '/').replaceAll('~0', '~'));
  const key: unknown =
    params.missingProperty ??
    params.additionalProperty ??
    params.unevaluatedProperty ??
    params.propertyName ??
    propertyName;
  if (typeof key === 'string') steps.push(key);
  return steps.join('.') || ROOT_PATH;
}

function explain({ keyword, params, parentSchema, message }: ErrorObject): string {
  if (keyword === 'required') return 'is required';
  if (keyword === 'additionalProperties') {
    const known = isRecord(parentSchema?.properties) ? Object.keys(parentSchema.properties) : [];
    return known.length > 0 ? `is not a known key; use ${known.join(', ')}` : 'is not a known key';
  }
  const hint: unknown = parentSchema?.['x-hint'];
  if (typeof hint === 'string') return hint;
  if (Array.isArray(params.allowedValues)) {
    return `must be one of ${params.allowedValues.join(', ')}`;
  }
  if (keyword === 'type') return `must be ${[params.type].flat().join(' or ')}`;
  const [, bound, unit] = /^(min|max)(Items|Length|Properties)$/.exec(keyword) ?? [];
  if (!unit) return message ?? 'is not valid';
  if (bound === 'min' && params.limit === 1) return 'must not be empty';
  const things = { Items: 'items', Length: 'characters' }[unit] ?? 'keys';
  return `must have at ${bound === 'min' ? 'least' : 'most'} ${String(params.limit)} ${things}`;
}
