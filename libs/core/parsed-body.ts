import type { Steps } from './fairness/steps.js';
import { indexIn, valueAt } from './fields.js';
import { DenseJson, SMALL_JSON_LENGTH, piecesOf, type Piece } from './json/pieces.js';
import { ownMember } from './records.js';

/**
 * An event's body as filters read it: parsed on first use, which rounds large numbers. A dense one
 * is never parsed whole. Each path is looked up in its text, and may lead to a `DenseJson`.
 */
export class ParsedBody {
  private root: unknown;
  /** By path. No tree is kept here, so that this stays no larger than the text. */
  private found?: Map<string, unknown>;

  constructor(private readonly text: string) {}

  /** Whether `at` can be used, which needs no steps. */
  get isSmall(): boolean {
    return this.text.length <= SMALL_JSON_LENGTH;
  }

  /** `undefined` if there is nothing at that path. */
  at(keys: readonly string[]): unknown {
    return valueAt((this.root ??= JSON.parse(this.text)), keys);
  }

  *find(keys: readonly string[]): Steps<unknown> {
    this.root ??= yield* parseUnlessDense(this.text);
    if (!(this.root instanceof DenseJson)) return this.at(keys);

    const path = JSON.stringify(keys);
    this.found ??= new Map();
    if (this.found.has(path)) return this.found.get(path);
    let value: unknown = this.root;
    let depth = 0;
    for (; depth < keys.length && value instanceof DenseJson; depth++) {
      value = yield* memberOf(value, keys[depth] ?? '');
    }
    value = valueAt(value, keys.slice(depth));
    if (typeof value !== 'object' || value instanceof DenseJson) this.found.set(path, value);
    return value;
  }
}

export function parsedBodyOf(text: string): ParsedBody {
  return new ParsedBody(text);
}

/** Whether any item of a dense list passes. An item that is dense itself is left out. */
export function* someItem(list: DenseJson, test: (item: unknown) => boolean): Steps<boolean> {
  for (const piece of yield* piecesOf(list.text)) {
    if (!piece.dense && itemsOf(piece).some(test)) return true;
    yield;
  }
  return false;
}

function* parseUnlessDense(text: string): Steps<unknown> {
  const [first, second] = yield* piecesOf(text);
  return first?.dense || second ? new DenseJson(text) : (JSON.parse(text) as unknown);
}

function* memberOf(holder: DenseJson, key: string): Steps<unknown> {
  const pieces = yield* piecesOf(holder.text);
  if (holder.isList) {
    let index = indexIn(key) ?? Infinity;
    for (const piece of pieces) {
      const items = itemsOf(piece);
      if (index < items.length) return piece.dense ?? items[index];
      index -= items.length;
      yield;
    }
    return undefined;
  }

  // From the end, because the last of two equal keys counts.
  const quoted = JSON.stringify(key);
  for (const { text, dense } of pieces.reverse()) {
    // Only an escape can spell a key in another way.
    if (!text.includes('\\') && !text.includes(quoted)) continue;
    const member = ownMember(JSON.parse(text), key);
    if (member !== undefined) return dense ?? member;
    yield;
  }
  return undefined;
}

function itemsOf({ text }: Piece): unknown[] {
  const items: unknown = JSON.parse(text);
  return Array.isArray(items) ? items : [];
}
