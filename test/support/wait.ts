const POLL_MS = 20;

/**
 * Repeats `check` until it stops throwing, and answers with what it returned. Each failed `expect`
 * prints its value, which takes long for a socket or a response: compare their number instead.
 */
export async function eventually<T>(check: () => T | Promise<T>, timeoutMs = 30_000): Promise<T> {
  const deadline = Date.now() + timeoutMs;
  for (;;) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    }
  }
}
