const BODY_BYTES = 1024;
const BATCH_SIZE = 100;
const NUMBER_KEY = '"n":';

export const APP_NAME = 'bench';
export const EVENT_TYPE = 'call.ended';

/** A call record of 1 KB. `n` lets the receiver tell which events it got. */
function bodyOf(n: number): string {
  const start =
    `{${NUMBER_KEY}${n},"call_id":"${n.toString(16).padStart(32, '0')}","direction":"inbound",` +
    '"from":{"name":"Front desk","number":"+14155550100"},' +
    '"to":{"name":"Support","number":"+14155550199"},' +
    '"duration":183,"billed":true,"rate":0.0125,"hangup_cause":"NORMAL_CLEARING",' +
    '"tags":["support","priority","recorded"],"notes":"';
  return `${start.padEnd(BODY_BYTES - 2, 'lorem ipsum ')}"}`;
}

export function bodiesOf(count: number): Buffer[] {
  return Array.from({ length: count }, (_, n) => Buffer.from(bodyOf(n)));
}

/** The `n` of the body in this text, or NaN unless the text has room for the whole body. */
export function numberIn(text: string): number {
  const at = text.indexOf(NUMBER_KEY);
  if (at < 0 || text.length < BODY_BYTES) return NaN;
  return Number.parseInt(text.slice(at + NUMBER_KEY.length, at + 16), 10);
}

export function eventOf(n: number, type = EVENT_TYPE): string {
  return `{"app_name":"${APP_NAME}","event_type":"${type}","body":${bodyOf(n)}}`;
}

export function singleOf(n: number, type?: string): string {
  return `{"data":${eventOf(n, type)}}`;
}

/** The events from `from` up to, but not including, `to`. */
export function* batchesOf(
  from: number,
  to: number,
  event: (n: number) => string = eventOf,
): Generator<string> {
  for (let first = from; first < to; first += BATCH_SIZE) {
    const length = Math.min(BATCH_SIZE, to - first);
    yield `{"data":[${Array.from({ length }, (_, index) => event(first + index)).join(',')}]}`;
  }
}
