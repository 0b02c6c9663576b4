import { overloaded } from './backpressure.js';
import { readRequestBody, type RequestBody } from './request-body.js';

/** Requests up to this size are always read, so that stalled large ones cannot shut them out. */
const SMALL_REQUEST_BYTES = 256 * 1024;
const LARGEST_REQUESTS_AT_ONCE = 8;

/** Reads request bodies, and bounds the memory of all those that are being read together. */
export class Uploads {
  private totalBytes = 0;

  async read(body: RequestBody, maxBytes: number): Promise<Buffer> {
    let ownBytes = 0;
    try {
      return await readRequestBody(body, maxBytes, (bytes) => {
        ownBytes += bytes;
        this.totalBytes += bytes;
        const crowded = this.totalBytes > maxBytes * LARGEST_REQUESTS_AT_ONCE;
        if (crowded && ownBytes > SMALL_REQUEST_BYTES) throw overloaded();
      });
    } finally {
      this.totalBytes -= ownBytes;
    }
  }
}
