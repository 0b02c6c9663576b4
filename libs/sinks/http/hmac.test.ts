import { createHmac, createSecretKey } from 'node:crypto';
import fc from 'fast-check';
import { hmacSha256 } from './hmac.js';

test("it equals Node's HMAC for keys and messages on both sides of every size limit", () => {
  const keys = fc.uint8Array({ minLength: 1, maxLength: 130, size: 'max' });
  const starts = fc.string({ unit: 'binary', maxLength: 60 });
  const sizes = fc.oneof(fc.nat(200), fc.integer({ min: 16_000, max: 16_500 }));
  const holds = fc.property(keys, starts, fc.array(sizes), (secret, start, lengths) => {
    const key = createSecretKey(secret);
    for (const length of lengths) {
      const payload = Buffer.alloc(length, `${length}é`);
      const expected = createHmac('sha256', secret).update(start).update(payload).digest('base64');
      expect(hmacSha256(key, start, payload)).toBe(expected);
    }
  });
  fc.assert(holds, { seed: 1, numRuns: 300 });
});
