import {
  GONE,
  HEALTHY,
  TOO_MANY_FAILURES,
  afterFailure,
  afterSuccess,
  enabledByHand,
  gateOf,
} from './health.js';

const policy = {
  attempt_failure_count: 8,
  backoff_ms: 1000,
  probe_interval_ms: 10_000,
  auto_recover: true,
  disable_disabler: false,
};

const failure = (at, more = {}) => ({
  startedAt: at - 1,
  at,
  reason: 'HTTP 500',
  blamesDestination: true,
  isProbe: false,
  ...more,
});

function failTimes(count, rules = policy) {
  let health = HEALTHY;
  for (let n = 1; n <= count; n++) health = afterFailure(health, failure(n * 100), rules);
  return health;
}

test('attempts that were in flight together count once', () => {
  let health = HEALTHY;
  for (let at = 100; at < 150; at++) {
    health = afterFailure(health, failure(at, { startedAt: 90 }), policy);
  }
  expect(health.failureCount).toBe(1);
  expect(gateOf(health, policy)).toEqual({ pace: 'full', from: 0 });
});

test('the pause starts at the second failure and doubles up to sixteen times', () => {
  const rules = { ...policy, disable_disabler: true };
  const pauses = [2, 3, 4, 5, 6, 7, 20].map(
    (n) => gateOf(failTimes(n, rules), rules).from - n * 100,
  );
  expect(pauses).toEqual([1000, 2000, 4000, 8000, 16_000, 16_000, 16_000]);
});

test('a success ends the pause, but not one that the receiver asked for', () => {
  const health = afterFailure(failTimes(3), failure(1000, { retryAfterMs: 5000 }), policy);
  expect(gateOf(afterSuccess(health, 1001), policy)).toEqual({ pace: 'full', from: 6000 });
});

test('a receiver can ask for an hour at most', () => {
  const health = afterFailure(HEALTHY, failure(10, { retryAfterMs: 1e12 }), policy);
  expect(gateOf(health, policy).from).toBe(3_600_010);
});

test('probes of a disabled destination slow down to thirty times the interval', () => {
  expect(failTimes(7).disabled).toBeUndefined();
  let health = failTimes(8);
  expect(health.disabled.reason).toBe(TOO_MANY_FAILURES);

  const waits = [];
  for (let at = 800; waits.length < 7;) {
    const { from } = gateOf(health, policy);
    waits.push((from - at) / 1000);
    at = from;
    health = afterFailure(health, failure(at, { isProbe: true }), policy);
  }
  expect(waits).toEqual([10, 20, 40, 80, 160, 300, 300]);
  expect(health.failureCount).toBe(8);
  expect(gateOf(health, { ...policy, auto_recover: false }).pace).toBe('closed');
});

test('only a person brings back a destination that is gone', () => {
  const gone = afterFailure(HEALTHY, failure(10, { gone: true }), policy);
  expect(afterSuccess(gone, 11).disabled.reason).toBe(GONE);
  expect(gateOf(gone, policy).pace).toBe('closed');
  expect(gateOf(enabledByHand(gone), policy).pace).toBe('full');
});
