import { nextDate, parseDateRule } from './date-rule.js';

function zoneOf(timeZone: string) {
  const format = new Intl.DateTimeFormat('sv', {
    timeZone,
    dateStyle: 'short',
    timeStyle: 'medium',
  });
  return (instant: number) =>
    Date.parse(`${format.format(instant).replace(' ', 'T')}Z`) - instant + (instant % 1000);
}

test.each([
  ['$H00', 'UTC', '2026-12-31T23:00Z', '2027-01-01T00:00Z', '2027-01-01T01:00Z'],
  ['$H15', 'Asia/Kolkata', '2026-01-01T10:20+05:30', '2026-01-01T11:15+05:30'],
  ['$D0', 'Asia/Tokyo', '2026-01-31T23:59:59.999+09:00', '2026-02-01T00:00+09:00'],
  [' $d12h30', 'UTC', '2026-01-01T12:29Z', '2026-01-01T12:30Z', '2026-01-02T12:30Z'],
  ['$W0D23', 'UTC', '2026-01-01T00:00Z', '2026-01-04T23:00Z', '2026-01-11T23:00Z'],
  ['$M1D0', 'UTC', '2026-12-01T00:00Z', '2027-01-01T00:00Z', '2027-02-01T00:00Z'],
  ['$MLD6', 'UTC', '2028-01-31T06:00Z', '2028-02-29T06:00Z', '2028-03-31T06:00Z'],
  ['$MLD6', 'UTC', '2100-02-01T00:00Z', '2100-02-28T06:00Z'],
  ['$M30', 'UTC', '2026-01-30T00:00Z', '2026-02-28T00:00Z', '2026-03-30T00:00Z'],
  [
    '$D2H30',
    'Europe/Berlin',
    '2026-03-28T02:30+01:00',
    '2026-03-29T03:30+02:00',
    '2026-03-30T02:30+02:00',
  ],
  [
    '$D2H30',
    'Europe/Berlin',
    '2026-10-24T02:30+02:00',
    '2026-10-25T02:30+02:00',
    '2026-10-26T02:30+01:00',
  ],
  ['$D12', 'America/New_York', '2026-03-07T12:00-05:00', '2026-03-08T12:00-04:00'],
  ['$D0', 'America/Sao_Paulo', '2018-11-03T00:00-03:00', '2018-11-04T01:00-02:00'],
  ['$H00', 'Europe/Berlin', '2026-03-29T01:00+01:00', '2026-03-29T03:00+02:00'],
  [
    '$H00',
    'Europe/Berlin',
    '2026-10-25T02:00+02:00',
    '2026-10-25T02:00+01:00',
    '2026-10-25T03:00+01:00',
  ],
])('%s in %s, after %s', (text, zone, ...times) => {
  const instants = times.map((time) => Date.parse(time));
  const next = instants.map((after) => nextDate(parseDateRule(text), after, zoneOf(zone)));
  expect(next.slice(0, -1)).toEqual(instants.slice(1));
});

test.each(['', '$', 'daily', '$D24', '$H60', '$W7', '$M0', '$M32', '$W1M1', '$D0x'])(
  '%j is refused with the forms',
  (text) => expect(() => parseDateRule(text)).toThrow(/^date: .*\$H00.*\$MLD6/),
);
