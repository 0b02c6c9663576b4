/** JSON as text. It is sent as it is, so large integers and key order survive. */
export type JsonText = string;

export type JsonObject = Record<string, unknown>;

/** A change in which objects merge, `null` removes a key and all else replaces. */
export type Patch<T> = {
  [K in keyof T]?: (NonNullable<T[K]> extends unknown[] ? T[K] : Patch<T[K]>) | null;
};

/** A document and the revision at which it was read. */
export interface Revised<T> {
  data: T;
  revision?: string;
}

export interface WriteOptions {
  /** Refuses the write, with status 412, unless the document is still at this revision. */
  revision?: string;
}
