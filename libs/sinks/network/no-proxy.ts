import { isIP } from 'node:net';
import { domainToASCII } from 'node:url';
import { hostOf, portOf } from '../url.js';
import { isWithin, readNetwork } from './addresses.js';

type Rule = (host: string, port: number) => boolean;

const WITH_PORT = /^(?:\[([\da-f.]*:[\da-f:.]*)\]|([^:]+))(?::(\d+))?$/i;
const NETWORK = /^([\da-f:.]+)(?:\/(\d+))?$/i;
const NAME = /^(\*?\.)?((?:[\p{L}\p{M}\p{N}_-]+\.)*[\p{L}\p{M}\p{N}_-]+)\.?$/u;

/** Reads the entries of `EDR_NO_PROXY` into a test of URLs. Throws if one is malformed. */
export function readNoProxy(entries: readonly string[]): (url: URL) => boolean {
  const rules = entries.map((entry, index) => {
    const rule = readRule(entry);
    if (rule) return rule;
    // A proxy's URL that was pasted here may hold a password.
    const shown = entries.join().includes('@') ? `number ${index + 1}` : JSON.stringify(entry);
    throw new Error(
      `EDR_NO_PROXY has a malformed entry, ${shown}; write a name, .suffix, *.suffix or an ` +
        'address, each with an optional :port, a CIDR range, or *',
    );
  });
  return (url) => rules.some((rule) => rule(hostOf(url).replace(/\.$/, ''), portOf(url)));
}

function readRule(entry: string): Rule | undefined {
  if (entry === '*') return () => true;
  const [, bracketed, plain, portText] = WITH_PORT.exec(entry) ?? [];
  const hostText = bracketed ?? plain ?? entry;
  const matches = readAddresses(hostText) ?? readName(hostText);
  if (!matches || portText === undefined) return matches;
  const wanted = Number(portText);
  if (wanted < 1 || wanted > 65535) return undefined;
  return (host, port) => port === wanted && matches(host);
}

function readAddresses(text: string): ((host: string) => boolean) | undefined {
  const [, address = '', bits = '0'] = NETWORK.exec(text) ?? [];
  const family = isIP(address);
  if (family === 0 || Number(bits) > (family === 4 ? 32 : 128)) return undefined;
  const network = readNetwork(text);
  return (host) => isWithin(host, network);
}

function readName(text: string): ((host: string) => boolean) | undefined {
  const [, wildcard, given = ''] = NAME.exec(text) ?? [];
  const name = domainToASCII(given);
  // The URL parser takes part of an address, such as `10.1`, for a whole one.
  if (name === '' || isIP(name)) return undefined;
  return (host) => host.endsWith(`.${name}`) || (!wildcard && host === name);
}
