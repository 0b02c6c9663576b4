/** The list `sources` in the default section of `system_config/edr`. */
import { InvalidData, validator, within } from '#core';
import sourceSchema from '#schemas/source.json' with { type: 'json' };
import amqpSchema from '#schemas/sources/amqp.json' with { type: 'json' };
import kazooSchema from '#schemas/sources/kazoo.json' with { type: 'json' };
import { brokerOf, readTls, readUrl, type TlsOptions, type TlsSettings } from '#sinks';
import { differences, type Difference, type Maskable } from './differences.js';
import { maskSecrets, restoreSecrets } from '../secrets.js';
import { DEFAULT_SECTION, sectionOf, type Section, type Sections } from './sections.js';

export interface SourceDocument {
  name: string;
  type: 'amqp' | 'kazoo';
  options?: Record<string, unknown>;
  enabled?: boolean;
}

export interface QueueBinding {
  exchange: string;
  pattern: string;
}

/** A source with its defaults filled in. */
export interface SourcePlan {
  name: string;
  url: URL;
  tls: TlsSettings;
  queue: string;
  prefetch: number;
  reads: { bindings: QueueBinding[] } | { modules: string[]; channelVars: string[] };
}

interface SourceOptions {
  url?: string;
  tls?: TlsOptions;
  queue?: string;
  prefetch?: number;
  exchange?: string;
  routing_keys?: string[];
  modules?: string[];
  channel_vars?: string[];
}

const SCHEMAS = { amqp: amqpSchema, kazoo: kazooSchema };
const CHECKS = {
  amqp: validator<SourceOptions>(amqpSchema),
  kazoo: validator<SourceOptions>(kazooSchema),
};
const checkSource = validator<SourceDocument>({ ...sourceSchema, $id: undefined });
const NAME_BYTES = 255;
const SCHEMES = ['amqp', 'amqps'];

export function sourcePlanOf(source: SourceDocument, amqpUrl: string): SourcePlan {
  const { name, type } = source;
  const defaults = { ...amqpSchema.properties, ...kazooSchema.properties };
  const {
    url = amqpUrl,
    tls,
    prefetch = defaults.prefetch.default,
    exchange = defaults.exchange.default,
    routing_keys: patterns = defaults.routing_keys.default,
    modules = defaults.modules.default,
    channel_vars: channelVars = [],
  } = CHECKS[type](source.options ?? {});
  const bindings = patterns.map((pattern) => ({ exchange, pattern }));
  const reads = type === 'amqp' ? { bindings } : { modules, channelVars };
  return {
    name,
    url: readUrl(url, SCHEMES),
    tls: readTls(tls),
    queue: queueOf(source),
    prefetch,
    reads,
  };
}

export function queueOf({ name, options }: SourceDocument): string {
  return typeof options?.queue === 'string' ? options.queue : `edr.${name}`;
}

/** A disabled source counts too: its broker is Kazoo's all the same. */
export function usesKazooBroker(
  sources: readonly SourceDocument[] | undefined,
  url: URL,
  amqpUrl: string,
): boolean {
  return (sources ?? []).some(({ type, options }) => {
    const own = typeof options?.url === 'string' ? options.url : amqpUrl;
    return type === 'kazoo' && URL.canParse(own) && brokerOf(new URL(own)) === brokerOf(url);
  });
}

/** Checks the sources of a section, and puts stored secrets in the place of masks. */
export function settleSources(section: Section, stored: Section): Section {
  if (section.sources === undefined) return section;
  const kept = sourcesIn(stored);
  const sources = sourcesIn(section).map((source, index, all) =>
    within(`sources.${index}`, () => {
      const { name, type } = source;
      if (all.findIndex((other) => other.name === name) < index) {
        throw InvalidData.at('name', 'unique', `must be unique, but ${name} is listed twice`);
      }
      const before = kept.find((other) => other.name === name)?.options ?? {};
      return within('options', () => {
        const options = restoreSecrets(SCHEMAS[type], source.options ?? {}, before);
        checkOptions(CHECKS[type](options));
        return { name, type, options, enabled: source.enabled ?? true };
      });
    }),
  );
  return { ...section, sources };
}

/** Makes `after` a merge by name: sources that it does not list stay. */
export function keepOtherSources(after: Sections, before: Sections): Sections {
  const section = sectionOf(after, DEFAULT_SECTION);
  const merged = byName([...sourcesIn(sectionOf(before, DEFAULT_SECTION)), ...sourcesIn(section)]);
  if (merged.size === 0) return after;
  return { ...after, [DEFAULT_SECTION]: { ...section, sources: [...merged.values()] } };
}

/** Masked in the default section, and absent from those that would inherit them. */
export function showSources(sectionName: string, section: Section): Section {
  const { sources, ...rest } = section;
  if (sources === undefined || sectionName !== DEFAULT_SECTION) return rest;
  return { ...rest, sources: sourcesIn(section).map(masked) };
}

export function sourceDifferences(before: Sections, after: Sections): Difference[] {
  const maskable = (sections: Sections): Maskable => {
    const sources = sourcesIn(sectionOf(sections, DEFAULT_SECTION));
    return {
      actual: Object.fromEntries(byName(sources)),
      shown: Object.fromEntries(byName(sources.map(masked))),
    };
  };
  return differences(`${DEFAULT_SECTION}.sources`, maskable(before), maskable(after));
}

function checkOptions({ url, tls, queue, exchange, routing_keys = [] }: SourceOptions): void {
  if (url !== undefined) readUrl(url, SCHEMES);
  within('tls', () => readTls(tls));
  checkLength('queue', queue, NAME_BYTES - '.rejected'.length);
  checkLength('exchange', exchange);
  routing_keys.forEach((key, index) => checkLength(`routing_keys.${index}`, key));
}

function checkLength(path: string, text = '', most = NAME_BYTES): void {
  if (Buffer.byteLength(text) > most)
    throw InvalidData.at(path, 'maxLength', `must be at most ${most} bytes`);
}

function sourcesIn({ sources }: Section): SourceDocument[] {
  return Array.isArray(sources) ? sources.map((source) => checkSource(source)) : [];
}

function byName(sources: SourceDocument[]): Map<string, SourceDocument> {
  return new Map(sources.map((source) => [source.name, source]));
}

function masked(source: SourceDocument): SourceDocument {
  return { ...source, options: maskSecrets(SCHEMAS[source.type], source.options ?? {}) };
}
