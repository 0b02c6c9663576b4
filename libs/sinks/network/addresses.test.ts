import fc from 'fast-check';
import { isAddress, mayReach, readNetwork } from './addresses.js';

const words = (text: string) => text.trim().split(/\s+/);

test.each(
  words(`
    0.0.0.0 0.1.2.3 10.0.0.1 100.64.0.1 100.127.255.255 127.0.0.1 127.255.0.3 169.254.1.1
    172.16.0.1 172.31.255.255 192.0.0.8 192.0.2.1 192.88.99.1 192.168.1.1 198.18.0.1 198.19.255.1
    198.51.100.1 203.0.113.1 224.0.0.1 240.0.0.1 255.255.255.255
    0 127.1 2130706433 0x7f000001 0X7F.1 0177.0.0.1 012.0.0.1 127.0.0.1.
    :: ::1 [::1] 0:0:0:0:0:0:0:1 fe80::1 fe80::1%eth0 fec0::1 fc00::1 FD12::1 ff02::1 100::1
    2001::1 2001:2::1 2001:db8::1 3fff::1 5f00::1 ::7f00:1 ::808:808
    ::ffff:127.0.0.1 ::ffff:a00:1 ::ffff:0:a00:1 64:ff9b::10.0.0.1 64:ff9b:1::808:808 2002:7f00:1::
  `),
)('%s is an address that is not public', (address) => {
  expect([isAddress(address), mayReach(address)]).toEqual([true, false]);
});

test.each(
  words(`
    8.8.8.8 100.63.255.255 100.128.0.0 172.15.255.255 172.32.0.0 198.20.0.0 223.255.255.255
    2606:4700::1111 [2001:4860::1] ::ffff:8.8.8.8 64:ff9b::808:808 2002:808:808::1
  `),
)('%s is public', (address) => {
  expect(mayReach(address)).toBe(true);
});

test.each(['', 'example.com', '1.2.3.4.5', '256.0.0.1'])('%j is no address', (text) => {
  expect([isAddress(text), mayReach(text, [readNetwork('0.0.0.0/0')])]).toEqual([false, false]);
});

test('an allowed range opens itself and nothing beside it', () => {
  const allowed = ['10.1.0.0/16', '127.0.0.1', 'fd00:1::/64'].map(readNetwork);
  const open = words('10.1.255.1 ::ffff:10.1.0.1 127.0.0.1 fd00:1::9');
  const closed = words('10.2.0.1 127.0.0.2 ::1 fd00:2::9 64:ff9b::10.1.0.1');
  expect([...open, ...closed].filter((address) => mayReach(address, allowed))).toEqual(open);
});

test('every spelling of an IPv4 address gets the same verdict', () => {
  const agree = fc.property(fc.ipV4(), (address) => {
    const hex = Buffer.from(address.split('.').map(Number)).toString('hex');
    const groups = `${hex.slice(0, 4)}:${hex.slice(4)}`;
    const forms = [`0x${hex}`, `${parseInt(hex, 16)}`, `::ffff:${address}`, `64:ff9b::${groups}`];
    for (const form of [...forms, `2002:${groups}::1`])
      expect(mayReach(form)).toBe(mayReach(address));
  });
  fc.assert(agree, { seed: 1, numRuns: 300 });
});
