const COUNT = new Intl.NumberFormat('en');
const COMPACT = new Intl.NumberFormat('en', { notation: 'compact', maximumFractionDigits: 1 });
const TIME_UNITS = [
  ['d', 86_400_000],
  ['h', 3_600_000],
  ['min', 60_000],
  ['s', 1000],
] as const;

export const count = (value: number): string => COUNT.format(value);
export const compact = (value: number): string => COMPACT.format(value);

export function counted(value: number, noun: string, plural = `${noun}s`): string {
  return `${count(value)} ${value === 1 ? noun : plural}`;
}

export function duration(ms: number): string {
  const [unit, size] = TIME_UNITS.find(([, each]) => ms >= each) ?? ['ms', 1];
  return `${rounded(ms / size)} ${unit}`;
}

export function bytes(size: number): string {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(size, 1)) / 10));
  return `${rounded(size / 1024 ** power)} ${['B', 'KiB', 'MiB', 'GiB', 'TiB'][power]}`;
}

/** Making one takes far longer than using it, and the live tail shows hundreds of times at once. */
const TIME_FORMATS = new Map<string, Intl.DateTimeFormat>();

function timeFormat(options: Intl.DateTimeFormatOptions): Intl.DateTimeFormat {
  const key = Object.keys(options).join();
  const format = TIME_FORMATS.get(key) ?? new Intl.DateTimeFormat('en', options);
  TIME_FORMATS.set(key, format);
  return format;
}

/** In the browser's time zone, with the day only if it is not today. */
export function moment(iso: string, { precise = false } = {}): string {
  const time = new Date(iso);
  if (Number.isNaN(time.getTime())) return iso;
  const isToday = time.toDateString() === new Date().toDateString();
  const isThisYear = time.getFullYear() === new Date().getFullYear();
  return timeFormat({
    ...(!isToday && { month: 'short', day: 'numeric' }),
    ...(!isThisYear && { year: 'numeric' }),
    hour: '2-digit',
    minute: '2-digit',
    second: '2-digit',
    ...(precise && { fractionalSecondDigits: 3 }),
    hourCycle: 'h23',
  }).format(time);
}

/** The server's messages start in lower case and have no full stop. */
export function sentence(text: string): string {
  // A first word such as `event_type` or `options.url` is a name, and keeps its case.
  const start = /^[a-z]+([ ,:;]|$)/.test(text) ? capitalized(text) : text;
  return /[.!?]$/.test(start) ? start : `${start}.`;
}

export function capitalized(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

function rounded(value: number): string {
  return String(Number(value.toFixed(value < 10 ? 1 : 0)));
}
