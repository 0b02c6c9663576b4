/** A check that keeps failing is repeated less often, to leave the processor to what it waits for. */
const pauseAfter = (waitedMs: number): number => Math.min(Math.max(waitedMs / 8, 10), 100);

/**
 * Repeats `check` until it stops throwing, and answers with what it returned. Each failed `expect`
 * prints its value, which takes long for a socket or a response: compare their number instead.
 */
export async function eventually<T>(check: () => T | Promise<T>, timeoutMs = 30_000): Promise<T> {
  const startedAt = Date.now();
  for (;;) {
    try {
      return await check();
    } catch (error) {
      const waitedMs = Date.now() - startedAt;
      if (waitedMs > timeoutMs) throw error;
      await new Promise((resolve) => setTimeout(resolve, pauseAfter(waitedMs)));
    }
  }
}
