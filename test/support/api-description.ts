import { Ajv2020 } from 'ajv/dist/2020.js';
import formats from 'ajv-formats';

export interface Exchange {
  method: string;
  /** With its query. */
  url: string;
  /** The JSON that was sent, if any. */
  sent?: unknown;
  sentHeaders?: Record<string, string>;
  status: number;
  headers: Headers;
  body?: unknown;
}

/** The published answers are open to new fields. Here an undescribed field is a mistake. */
function closing(key: string, value) {
  const isOpen = value?.type === 'object' && value.properties && !('additionalProperties' in value);
  return isOpen ? { ...value, additionalProperties: false } : value;
}

/** Holds requests and their answers to the text of an OpenAPI document. */
export class ApiDescription {
  readonly document;
  readonly operations;
  private readonly ajv = new Ajv2020({
    strict: false,
    allErrors: true,
    inlineRefs: false,
    validateSchema: false,
    code: { optimize: false },
  });
  private readonly validators = new Map();

  constructor(text: string) {
    this.document = JSON.parse(text, closing);
    formats.default(this.ajv);
    this.ajv.addSchema({ components: this.document.components }, 'api');
    this.operations = Object.entries(this.document.paths).flatMap(([path, methods]) =>
      Object.entries(methods).map(([method, operation]) => ({
        ...operation,
        name: `${method.toUpperCase()} ${path}`,
        pattern: RegExp(`^${method} ${path.replace(/\{\w+\}/g, '[^/]+')}$`, 'i'),
      })),
    );
  }

  resolve(pointer: string) {
    return pointer
      .split('/')
      .slice(1)
      .reduce((holder, key) => holder?.[key], this.document);
  }

  /** As in the server, a literal step wins over a parameter. */
  operationOf({ method, url }: Pick<Exchange, 'method' | 'url'>) {
    const request = `${method} ${url.split('?')[0]}`;
    const found = this.operations.filter(({ pattern }) => pattern.test(request));
    return found.sort((a, b) => (a.name < b.name ? -1 : 1))[0];
  }

  /** How an answer differs from its description. */
  answerProblems(exchange: Exchange): string[] {
    const { status, headers, body } = exchange;
    const listed = this.operationOf(exchange)?.responses[status];
    if (!listed) return [`the status ${status} is not described`];
    const response = listed.$ref ? this.resolve(listed.$ref) : listed;
    const type = headers.get('content-type')?.split(';')[0];
    const content = response.content[type];
    if (!content) return [`the media type ${type} is not described`];
    const missing = Object.keys(response.headers).filter((name) => !headers.has(name));
    return [
      ...missing.map((name) => `the header ${name} is missing`),
      ...(body === undefined ? [] : this.mismatches(content.schema, body)),
    ];
  }

  /** How a request differs from what the description allows. */
  requestProblems(exchange: Exchange): string[] {
    const { url, sent, sentHeaders = {} } = exchange;
    const { parameters, requestBody } = this.operationOf(exchange);
    const { 'content-type': type, accept, ...headers } = sentHeaders;
    const given = [...new URLSearchParams(url.split('?')[1]).keys(), ...Object.keys(headers)];
    const described = parameters.map(({ name }) => name.toLowerCase());
    const problems = given
      .filter((name) => !described.includes(name))
      .map((name) => `the parameter ${name} is not described`);
    if (sent === undefined) return requestBody?.required ? ['a body is required'] : problems;
    const content = requestBody?.content[type ?? 'application/json'];
    return [
      ...problems,
      ...(content ? this.mismatches(content.schema, sent) : ['it takes no body']),
    ];
  }

  private mismatches(schema: object, value: unknown): string[] {
    const text = JSON.stringify(schema).replaceAll('"#/', '"api#/');
    if (!this.validators.has(text)) this.validators.set(text, this.ajv.compile(JSON.parse(text)));
    const validate = this.validators.get(text);
    if (validate(value)) return [];
    return validate.errors.map(
      ({ instancePath, message, params }) => `${instancePath} ${message} ${JSON.stringify(params)}`,
    );
  }
}
