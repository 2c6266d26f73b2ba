// Keeps a tenant's notifications away from the operator's own network.
import { lookup } from "node:dns/promises";
import type { LookupAddress } from "node:dns";
import { BlockList, isIP, type LookupFunction } from "node:net";
import { quote } from "../../schemas/common/errors.js";

function familyOf(address: string): "ipv4" | "ipv6" {
  return isIP(address) === 6 ? "ipv6" : "ipv4";
}

function listOf(ranges: string[]): BlockList {
  const list = new BlockList();
  for (const range of ranges) {
    const [address, bits] = range.split("/");
    if (bits === undefined) list.addAddress(address, familyOf(address));
    else list.addSubnet(address, Number(bits), familyOf(address));
  }
  return list;
}

const specialV4 = listOf([
  ...["0.0.0.0/8", "127.0.0.0/8", "169.254.0.0/16"],
  ...["10.0.0.0/8", "100.64.0.0/10", "172.16.0.0/12", "192.168.0.0/16"],
  ...["192.0.0.0/24", "198.18.0.0/15", "224.0.0.0/3"],
]);
const globalV6 = listOf(["2000::/3"]);
/** Teredo and 6to4 carry an IPv4 address of the sender's choice. */
const tunnelsV6 = listOf(["2001::/32", "2002::/16"]);

export function isPublicAddress(address: string): boolean {
  if (isIP(address) === 4) return !specialV4.check(address, "ipv4");
  return isIP(address) === 6 && globalV6.check(address, "ipv6") && !tunnelsV6.check(address, "ipv6");
}

/** No retry can mend it. */
export class RefusedAddress extends Error {
  constructor(host: string) {
    super(
      `${quote(host)} is a loopback, private or link-local host. The operator can allow it with --notify-allow`,
    );
  }
}

export type Resolver = (host: string) => Promise<LookupAddress[]>;

export class AddressGuard {
  readonly #ranges: BlockList;
  readonly #names: Set<string>;

  /** `allowed` holds host names, addresses and CIDR ranges. */
  constructor(
    allowed: string[],
    private readonly resolve: Resolver = (host) => lookup(host, { all: true }),
  ) {
    this.#ranges = listOf(allowed.filter((entry) => isIP(entry.split("/")[0]) !== 0));
    this.#names = new Set(allowed.map((entry) => entry.toLowerCase()));
  }

  /** What can be told without DNS. A connection to a bare address makes no look-up, so it needs this check. */
  refusalOf(url: string): RefusedAddress | undefined {
    const host = new URL(url).hostname.replace(/^\[|\]$/g, "");
    const address = /(^|\.)localhost\.?$/.test(host) ? "127.0.0.1" : host;
    return isIP(address) === 0 || this.#allows(host, address) ? undefined : new RefusedAddress(host);
  }

  /** The socket connects to the very addresses that were checked, so a name cannot change its answer in between. */
  readonly lookup: LookupFunction = (host, options, done) => {
    this.resolve(host).then(
      (found) => {
        const allowed = found.filter(({ address }) => this.#allows(host, address));
        if (allowed.length === 0) done(new RefusedAddress(host), []);
        else if (options.all) done(null, allowed);
        else done(null, allowed[0].address, allowed[0].family);
      },
      (error) => done(error, []),
    );
  };

  #allows(host: string, address: string): boolean {
    return (
      isPublicAddress(address) || this.#names.has(host) || this.#ranges.check(address, familyOf(address))
    );
  }
}
