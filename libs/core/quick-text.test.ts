import fc from 'fast-check';
import { isoTime, jsonString } from './quick-text.js';

test('a text is quoted as JSON.stringify does it', () => {
  const unit = fc.oneof(fc.nat(0x7f), fc.nat(0xffff)).map((code) => String.fromCharCode(code));
  const agrees = fc.property(fc.string({ unit }), (text) => {
    expect(jsonString(text)).toBe(JSON.stringify(text));
  });
  fc.assert(agrees, { seed: 1, numRuns: 500 });
});

test('a time is written as toISOString does it', () => {
  const agrees = fc.property(fc.date({ noInvalidDate: true }), (date) => {
    expect(isoTime(date.getTime())).toBe(date.toISOString());
  });
  fc.assert(agrees, { seed: 1 });
});
