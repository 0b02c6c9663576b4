import { closeSync, openSync } from 'node:fs';
import { devNull } from 'node:os';
import { errorCode, isRecord } from '#core';

const SHORTAGE_CODES = new Set(['EMFILE', 'ENFILE', 'ENOBUFS', 'ENOMEM', 'EAI_MEMORY']);
/** A name lookup opens a few files and sockets, and so does loading a module. */
const SPARE_DESCRIPTORS = 8;

/** Whether the error, or one behind it, came from a lack of file descriptors or memory here. */
export function isLocalShortage(error: unknown): boolean {
  if (!isRecord(error)) return false;
  if (SHORTAGE_CODES.has(errorCode(error) ?? '')) return true;
  // A resolver that cannot open its files may report that the name does not exist.
  if (error.syscall === 'getaddrinfo') return descriptorShortage() !== undefined;
  if (Array.isArray(error.errors) && error.errors.some(isLocalShortage)) return true;
  return isLocalShortage(error.cause);
}

/** Loads a module once, but not while descriptors are short: Node never retries a failed import. */
export function lazyImport<T>(load: () => Promise<T>): () => Promise<T> {
  let loading: Promise<T> | undefined;
  return () => {
    const shortage = loading ? undefined : descriptorShortage();
    return shortage ? Promise.reject(shortage) : (loading ??= load());
  };
}

function descriptorShortage(): Error | undefined {
  const opened: number[] = [];
  try {
    while (opened.length < SPARE_DESCRIPTORS) opened.push(openSync(devNull, 'r'));
    return undefined;
  } catch (error) {
    return error instanceof Error && isLocalShortage(error) ? error : undefined;
  } finally {
    for (const descriptor of opened) closeSync(descriptor);
  }
}
