import type { IncomingHttpHeaders } from "node:http";
import { isIP } from "node:net";
import { hostname } from "node:os";
import { CupelError, quote } from "../../schemas/common/errors.js";

export interface BrowserOptions {
  host: string;
  allowedHosts?: string[];
  allowedOrigins?: string[];
}

/** Nobody can register a name under these in the public DNS, so no web page can rebind one. */
const PRIVATE_SUFFIXES = [".localhost", ".local", ".internal", ".svc", ".home.arpa"];

function nameIn(host: string): string {
  return host
    .toLowerCase()
    .replace(/\.?(:\d*)?$/, "")
    .replace(/^\[(.*)\]$/, "$1");
}

/** With auth off, being able to reach the port is the only credential. This keeps web pages from borrowing it. */
export class BrowserGuard {
  readonly #names: Set<string>;
  readonly #suffixes: string[];
  readonly #origins: string[];
  #lastGoodHost?: string;

  constructor({ host, allowedHosts = [], allowedOrigins = [] }: BrowserOptions) {
    const wildcards = allowedHosts.filter((name) => name.startsWith("*"));
    this.#names = new Set([host, hostname(), ...allowedHosts].map(nameIn));
    this.#suffixes = [...PRIVATE_SUFFIXES, ...wildcards.map((name) => nameIn(name).slice(1))];
    this.#origins = allowedOrigins;
  }

  check(headers: IncomingHttpHeaders): void {
    if (headers.host !== undefined && headers.host !== this.#lastGoodHost) this.#checkHost(headers.host);
    if (!this.#isFromAnotherPage(headers)) return;
    const page = headers.origin === undefined ? "another origin" : quote(headers.origin);
    const message = `Auth is off, so a page from ${page} may not call Cupel. Add it to --allowed-origins.`;
    throw new CupelError("forbidden", message);
  }

  #checkHost(host: string): void {
    const name = nameIn(host);
    const isOwn = !name.includes(".") || isIP(name) !== 0 || this.#names.has(name);
    if (!isOwn && !this.#suffixes.some((suffix) => name.endsWith(suffix))) {
      const message = `Auth is off, so Cupel does not answer to the Host ${quote(name)}. Add it to --allowed-hosts.`;
      throw new CupelError("forbidden", message);
    }
    this.#lastGoodHost = host;
  }

  #isFromAnotherPage(headers: IncomingHttpHeaders): boolean {
    const { origin, host, "sec-fetch-site": site } = headers;
    // Only the browser can set this, and it holds behind a proxy that rewrites Host.
    if (site === "same-origin") return false;
    if (origin !== undefined)
      return origin !== `http://${host}` && origin !== `https://${host}` && !this.#origins.includes(origin);
    // Images and scripts are fetched without an Origin. Following a link to Cupel is fine.
    return (site === "cross-site" || site === "same-site") && headers["sec-fetch-mode"] !== "navigate";
  }
}
