import type { Tables } from './db/tables.js';

/** What crosses between the main thread and the worker. */

export type Method = { [T in keyof Tables]: `${T}.${keyof Tables[T] & string}` }[keyof Tables];

type Signature<M> = M extends `${infer T extends keyof Tables}.${infer Name}`
  ? Tables[T][Name & keyof Tables[T]]
  : never;

export type ValuesOf<M> = Signature<M> extends (...values: infer V) => unknown ? V : never;
export type ResultOf<M> = Signature<M> extends (...values: never) => infer R ? R : never;

export type Call = [method: Method, values: unknown[]];
export type Answer = { value: unknown } | { failure: string; unavailable: boolean };

/** Each call gets one answer, in order. The first answer of all is that of opening the file. */
export type Request = Call[] | 'close';
