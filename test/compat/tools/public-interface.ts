/** Lists all that a checkout offers its users, one item a line, so that none is ever dropped. */
import { mkdtemp, readdir, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import ts from 'typescript';
import { entriesOf, fieldOf, itemsOf, textOf, type Api } from '../../../bench/harness/api.js';
import { MASTER_KEY, type Checkout } from './checkout.js';

export async function listInterface(checkout: Checkout): Promise<Record<string, string[]>> {
  const { root } = checkout;
  const dataDir = await mkdtemp(join(tmpdir(), 'edr-compat-'));
  const served = await checkout
    .serve({ EDR_DATA_DIR: dataDir, EDR_API_KEY: MASTER_KEY }, async (master) => {
      const description: unknown = JSON.parse((await master.send('GET', '/openapi.json')).text);
      const schemas = entriesOf(fieldOf(fieldOf(description, 'components'), 'schemas'));
      return {
        routes: routesOf(description),
        fields: schemas.flatMap(([name, schema]) => fieldsOf(name, schema)),
        metrics: await metricsOf(master),
      };
    })
    .finally(() => rm(dataDir, { recursive: true }));
  const lists = {
    ...served,
    settings: await settingsOf(root),
    commands: await commandsOf(root),
    exports: await exportsOf(root),
  };
  return Object.fromEntries(
    Object.entries(lists).map(([name, items]) => [name, [...new Set(items)].sort()]),
  );
}

function routesOf(description: unknown): string[] {
  const bodies = (part: string, holder: unknown): string[] =>
    entriesOf(fieldOf(holder, 'content')).flatMap(([type, content]) =>
      fieldsOf(`${part} ${type}`, fieldOf(content, 'schema')),
    );
  return entriesOf(fieldOf(description, 'paths')).flatMap(([path, operations]) =>
    entriesOf(operations).flatMap(([method, operation]) => {
      const details = [
        `is ${textOf(operation, 'operationId')}`,
        ...itemsOf(fieldOf(operation, 'parameters'))
          .filter((parameter) => textOf(parameter, 'in') !== 'path')
          .map((parameter) => `${textOf(parameter, 'in')} ${textOf(parameter, 'name')}`),
        ...bodies('request', fieldOf(operation, 'requestBody')),
        ...entriesOf(fieldOf(operation, 'responses')).flatMap(([status, response]) =>
          bodies(status, response),
        ),
      ];
      return details.map((detail) => `${method.toUpperCase()} ${path} ${detail}`);
    }),
  );
}

/** The path of every field, with its listed values or the named schema that it refers to. */
function fieldsOf(path: string, schema: unknown): string[] {
  if (typeof schema !== 'object' || schema === null) return [];
  const reference = fieldOf(schema, '$ref');
  const values = itemsOf(fieldOf(schema, 'enum'));
  return [
    ...(typeof reference === 'string' ? [`${path}: ${basename(reference)}`] : []),
    ...values.map((value) => `${path} = ${JSON.stringify(value)}`),
    ...entriesOf(fieldOf(schema, 'properties')).flatMap(([key, value]) => [
      `${path}.${key}`,
      ...fieldsOf(`${path}.${key}`, value),
    ]),
    ...fieldsOf(`${path}[]`, fieldOf(schema, 'items')),
    ...fieldsOf(`${path}.*`, fieldOf(schema, 'additionalProperties')),
    ...['allOf', 'anyOf', 'oneOf']
      .flatMap((keyword) => itemsOf(fieldOf(schema, keyword)))
      .flatMap((branch) => fieldsOf(path, branch)),
  ];
}

/** After one delivery, so that the labelled metrics have samples. */
async function metricsOf(master: Api): Promise<string[]> {
  const backend = { name: 'log', type: 'file', options: { path: 'events.log' } };
  const path = await master.create('/v2/backends', backend);
  await master.call('POST', '/v2/events', { body: {} });
  await master.until(path, { delivered: 1 });
  const { text } = await master.send('GET', '/metrics');
  const types = [...text.matchAll(/^# TYPE (edr_.*)$/gm)].map(([, type = '']) => type);
  const labels = [...text.matchAll(/^(edr_\w+)\{(.*)\}/gm)].flatMap(([, name, pairs = '']) =>
    [...pairs.matchAll(/(\w+)="/g)].map(([, label]) => `${name} label ${label}`),
  );
  return [...types, ...labels];
}

async function settingsOf(root: string): Promise<string[]> {
  const variables = itemsOf(await exported(root, 'apps/server/setting-list.js', 'SETTINGS'));
  const settings = variables.map((setting) => textOf(setting, 'name'));
  const folder = join(root, 'schemas/system-config');
  for (const file of await readdir(folder)) {
    const schema: unknown = JSON.parse(await readFile(join(folder, file), 'utf8'));
    settings.push(...fieldsOf(`system_config/${basename(file, '.json')}`, schema));
  }
  return settings;
}

async function commandsOf(root: string): Promise<string[]> {
  const list = (parent: string, command: unknown): string[] => {
    const names = [textOf(command, '_name'), ...itemsOf(fieldOf(command, '_aliases')).map(String)];
    const flags = itemsOf(fieldOf(command, 'options'))
      .flatMap((option) => [fieldOf(option, 'long'), fieldOf(option, 'short')])
      .filter((flag) => typeof flag === 'string');
    const path = parent + names[0];
    return [
      ...names.map((name) => parent + name),
      ...flags.map((flag) => `${path} ${flag}`),
      ...itemsOf(fieldOf(command, 'commands')).flatMap((child) => list(`${path} `, child)),
    ];
  };
  const createProgram = await exported(root, 'apps/cli/program.js', 'createProgram');
  if (typeof createProgram !== 'function') throw new Error('createProgram is not exported');
  return list('', Reflect.apply(createProgram, undefined, []));
}

/** Values and types, with the public members of classes and interfaces. */
async function exportsOf(root: string): Promise<string[]> {
  const manifest: unknown = JSON.parse(await readFile(join(root, 'package.json'), 'utf8'));
  const entries = entriesOf(fieldOf(manifest, 'exports')).map(([entry, targets]) => ({
    name: join(textOf(manifest, 'name'), entry),
    file: join(root, textOf(targets, 'default').replace(/^\.\/dist\/(.*)\.js$/, '$1.ts')),
  }));
  const program = ts.createProgram(
    entries.map(({ file }) => file),
    { module: ts.ModuleKind.NodeNext, lib: ['lib.es2023.d.ts'], types: [] },
  );
  const checker = program.getTypeChecker();
  const isPublic = ({ name, valueDeclaration: declaration }: ts.Symbol): boolean =>
    /^[a-z]/i.test(name) &&
    declaration !== undefined &&
    !program.isSourceFileDefaultLibrary(declaration.getSourceFile()) &&
    !(ts.getCombinedModifierFlags(declaration) & ts.ModifierFlags.NonPublicAccessibilityModifier);

  return entries.flatMap(({ name, file }) => {
    const source = program.getSourceFile(file);
    const module = source && checker.getSymbolAtLocation(source);
    if (!module) throw new Error(`${file} is not a module`);
    return checker.getExportsOfModule(module).flatMap((symbol) => {
      const members = checker.getDeclaredTypeOfSymbol(symbol).getProperties().filter(isPublic);
      const item = `${name} ${symbol.name}`;
      return [item, ...members.map((member) => `${item}.${member.name}`)];
    });
  });
}

async function exported(root: string, file: string, name: string): Promise<unknown> {
  return fieldOf(await import(pathToFileURL(join(root, 'dist', file)).href), name);
}
