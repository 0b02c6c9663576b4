const BODY_BYTES = 1024;

/** A call record of 1 KB. `n` lets the receiver tell which events it got. */
export function bodyOf(n: number): string {
  const start =
    `{"n":${n},"call_id":"${n.toString(16).padStart(32, '0')}","direction":"inbound",` +
    '"from":{"name":"Front desk","number":"+14155550100"},' +
    '"to":{"name":"Support","number":"+14155550199"},' +
    '"duration":183,"billed":true,"rate":0.0125,"hangup_cause":"NORMAL_CLEARING",' +
    '"tags":["support","priority","recorded"],"notes":"';
  return `${start.padEnd(BODY_BYTES - 2, 'lorem ipsum ')}"}`;
}

export function batchOf(from: number, count: number): string {
  const events = Array.from(
    { length: count },
    (_, index) => `{"app_name":"bench","body":${bodyOf(from + index)}}`,
  );
  return `{"data":[${events.join(',')}]}`;
}
