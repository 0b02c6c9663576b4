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

/** Each call gets one response, with its number. Numbers rise from 1. */
export type NumberedCall = [number: number, ...call: Call];
export type NumberedAnswer = [number: number, answer: Answer];
/** The number of the response to opening the file. */
export const OPENING = 0;

/** `close` is sent once every call has had its response. */
export type Request = NumberedCall[] | 'close';
