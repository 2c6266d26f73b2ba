import { messageOf } from "../../schemas/common/errors.js";
import type { Experiment } from "../../schemas/experiments/experiments.js";
import { CupelApi, CupelApiError } from "../api.js";
import { credentialHeaders, type Settings } from "../options.js";

/** A server that hangs must not hold up the start for as long as a comparison may take. */
const PROBE_TIMEOUT_MS = 10_000;

export function pathOf(id: string): string {
  return `/api/v1/experiments/${encodeURIComponent(id)}`;
}

/** Lists go as JSON, since a name may hold a comma. */
export function withQuery(path: string, query: object): string {
  const given = Object.entries(query).filter(([, value]) => value !== undefined);
  const texts = given.map(([key, value]) => [key, typeof value === "string" ? value : JSON.stringify(value)]);
  return `${path}?${new URLSearchParams(Object.fromEntries(texts))}`;
}

/** Whether a request failed for want of a server, and not for what it asked. */
export function isOutage(error: unknown): boolean {
  if (error instanceof CupelApiError) return error.status >= 500 || [408, 429].includes(error.status);
  return (error as Error).name === "TimeoutError" || /fetch failed|terminated/.test(messageOf(error));
}

export class ServerApi extends CupelApi {
  constructor(readonly address: Settings) {
    super(address);
  }

  /** For a reply that is not JSON, or whose headers matter. */
  async download(path: string): Promise<Response> {
    const { url, requestTimeoutMs } = this.address;
    const signal = AbortSignal.timeout(requestTimeoutMs);
    const response = await fetch(url + path, { headers: credentialHeaders(this.address), signal });
    if (!response.ok) throw new CupelApiError(response.status, "unknown", await response.text());
    return response;
  }

  async findExperiment(id: string): Promise<Experiment | undefined> {
    try {
      const probe = new CupelApi({ ...this.address, requestTimeoutMs: PROBE_TIMEOUT_MS });
      return await probe.request<Experiment>("GET", pathOf(id));
    } catch (error) {
      if (error instanceof CupelApiError && error.status === 404) return undefined;
      throw error;
    }
  }
}
