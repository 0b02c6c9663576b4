/** Which addresses a tenant may reach. Nothing here touches the network. */
import ipaddr from 'ipaddr.js';

type Address = ipaddr.IPv4 | ipaddr.IPv6;
export type Network = [Address, number];

/** All that has been given out for public use; the rest of IPv6 is local, special or unassigned. */
const GLOBAL_UNICAST = readNetwork('2000::/3');
/** Protocol assignments such as Teredo, and documentation. */
const SPECIAL = ['2001::/23', '2001:db8::/32', '3fff::/20'].map(readNetwork);
const NAT64 = readNetwork('64:ff9b::/96');
const SIX_TO_FOUR = readNetwork('2002::/16');

/** Reads a CIDR range, or an address that stands for itself alone. */
export function readNetwork(text: string): Network {
  if (text.includes('/')) return ipaddr.parseCIDR(text);
  const address = ipaddr.parse(text);
  return [address, address.kind() === 'ipv4' ? 32 : 128];
}

/** Whether a URL's host is an address in any spelling, such as `0x7f.1` or `[::1]`, or a name. */
export function isAddress(host: string): boolean {
  return readAddress(host) !== undefined;
}

/** Whether the address is public or in one of the `allowed` ranges. What is no address is neither. */
export function mayReach(text: string, allowed: readonly Network[] = []): boolean {
  const given = readAddress(text);
  if (!given) return false;
  const isMapped = given instanceof ipaddr.IPv6 && given.isIPv4MappedAddress();
  const address = isMapped ? given.toIPv4Address() : given;
  return isPublic(address) || allowed.some((range) => lies(address, range) || lies(given, range));
}

/** Whether the host is an address in the range. A name is in none. */
export function isWithin(host: string, range: Network): boolean {
  const address = readAddress(host);
  return address !== undefined && lies(address, range);
}

function readAddress(text: string): Address | undefined {
  const bare = text.replace(/^\[(.*)\]$/, '$1').replace(/\.$/, '');
  return ipaddr.isValid(bare) ? ipaddr.parse(bare) : undefined;
}

function isPublic(address: Address): boolean {
  if (address instanceof ipaddr.IPv4) return address.range() === 'unicast';
  // A gateway takes these to the IPv4 address inside.
  if (lies(address, NAT64)) return isPublic(ipv4Within(address, 12));
  if (lies(address, SIX_TO_FOUR)) return isPublic(ipv4Within(address, 2));
  return lies(address, GLOBAL_UNICAST) && !SPECIAL.some((range) => lies(address, range));
}

function ipv4Within(address: ipaddr.IPv6, firstByte: number): ipaddr.IPv4 {
  return new ipaddr.IPv4(address.toByteArray().slice(firstByte, firstByte + 4));
}

function lies(address: Address, [base, bits]: Network): boolean {
  return address.kind() === base.kind() && address.match(base, bits);
}
