import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

/** The part of JSON Schema that `schemas/` uses. */
export interface Rule {
  $ref?: string;
  description?: string;
  type?: string | string[];
  enum?: unknown[];
  const?: unknown;
  default?: unknown;
  properties?: Record<string, Rule>;
  required?: string[];
  definitions?: Record<string, Rule>;
  items?: Rule;
  pattern?: string;
  minimum?: number;
  maximum?: number;
  minLength?: number;
  maxLength?: number;
  minItems?: number;
  maxItems?: number;
  maxProperties?: number;
  readOnly?: boolean;
  'x-hint'?: string;
}

/** The files of a folder of schemas, by names such as `sinks/http`, with references filled in. */
export class Schemas {
  readonly names: string[];
  private readonly unread: Set<string>;

  constructor(private readonly folder: string) {
    this.names = readdirSync(folder, { recursive: true, encoding: 'utf8' })
      .filter((file) => file.endsWith('.json'))
      .map((file) => file.replaceAll('\\', '/').slice(0, -'.json'.length))
      .sort();
    this.unread = new Set(this.names);
  }

  get(name: string): Rule {
    this.unread.delete(name);
    const root = JSON.parse(readFileSync(join(this.folder, `${name}.json`), 'utf8')) as Rule;
    this.fillReferences(root, root);
    return root;
  }

  namesIn(folder: string): string[] {
    const prefix = `${folder}/`;
    return this.names.flatMap((name) => (name.startsWith(prefix) ? name.slice(prefix.length) : []));
  }

  neverRead(): string[] {
    return [...this.unread];
  }

  private fillReferences(rule: Rule, root: Rule): void {
    const children = [rule.definitions, rule.properties].flatMap((map) => Object.values(map ?? {}));
    for (const child of children.concat(rule.items ?? [])) this.fillReferences(child, root);
    if (!rule.$ref) return;
    const [file, definition = ''] = rule.$ref.split('#/definitions/');
    const target = file ? this.get(file.replace(/\.json$/, '')) : root.definitions?.[definition];
    if (!target) throw new Error(`${rule.$ref} names no definition`);
    Object.assign(rule, { ...target, ...rule });
  }
}
