/** Kazoo's messages as JSON text, so that large integers and the order of keys survive. */
import type { QueueBinding } from '#config';
import { InvalidData, compactJson, eachMember, plainText } from '#core';

/** The JSON text of a value, or nothing if it is absent. */
export type Json = string | undefined;

export interface Translation {
  accountId?: string;
  body: string;
}

/** One kind of Kazoo message. Its name is the type of its events, and their entry in the catalog. */
export interface KazooModule {
  name: string;
  bindings: QueueBinding[];
  /** Throws `InvalidData`. */
  translate(message: Fields, channelVars: readonly string[]): Translation;
}

/** The members of an object in valid JSON text. Any other value has none, and `null` is absent. */
export class Fields {
  private readonly members = new Map<string, string>();

  constructor(readonly source = '{}') {
    const json = compactJson(source);
    if (!json.startsWith('{')) return;
    eachMember(json, (key, value) => {
      if (value !== 'null') this.members.set(key, value);
    });
  }

  entries(): [string, string][] {
    return [...this.members];
  }

  json(key: string): Json {
    return this.members.get(key);
  }

  required(key: string): string {
    const json = this.json(key);
    if (json === undefined) throw InvalidData.at(key, 'required', 'is required');
    return json;
  }

  text(key: string): string | undefined {
    const json = this.json(key);
    return json?.startsWith('"') ? plainText(json) || undefined : undefined;
  }

  object(key: string): Fields {
    return new Fields(this.json(key));
  }

  isTrue(key: string): boolean {
    return this.json(key) === 'true' || this.text(key) === 'true';
  }

  /** Kazoo sends some numbers as text. */
  integer(key: string): Json {
    const digits = /^(-?\d+)(\.\d+)?$/.exec(this.text(key) ?? this.json(key) ?? '')?.[1];
    return digits && BigInt(digits).toString();
  }

  /** Those members, under normalized names. */
  pick(...keys: string[]): Record<string, Json> {
    return Object.fromEntries(
      keys.map((key) => [key.toLowerCase().replaceAll('-', '_'), this.json(key)]),
    );
  }
}

export function quote(text: string | undefined): Json {
  return text === undefined ? undefined : JSON.stringify(text);
}

/** Absent values are left out. */
export function objectOf(members: Record<string, Json> | [string, Json][]): string {
  const entries = Array.isArray(members) ? members : Object.entries(members);
  const present = entries.flatMap(([key, json]) =>
    json === undefined ? [] : [`${JSON.stringify(key)}:${json}`],
  );
  return `{${present.join(',')}}`;
}
