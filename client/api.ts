import type { JsonObject } from "../schemas/common/json.js";
import type { CompareOptions, CompareReply } from "../schemas/experiments/compare.js";
import type { QueryInput, QueryReply } from "../schemas/metrics/query.js";
import type { CurvesReply, RunDetail, RunsReply } from "../schemas/runs/runs.js";
import { artifactRoute, runRoute } from "./artifacts.js";
import { credentialHeaders, type Settings } from "./options.js";

export interface NewExperiment {
  id?: string;
  name: string;
  hypothesis?: string;
  condition?: string;
  tags?: string[] | Record<string, string>;
  metadata?: JsonObject;
  sample_size?: number;
  metric_schemas?: JsonObject | JsonObject[];
  cost_budget?: number;
}

export interface Experiment extends NewExperiment {
  id: string;
  [field: string]: unknown;
}

export type ExperimentAction = "pause" | "resume" | "stop" | "archive";
export type ExperimentMetrics = Record<"summary" | "latency" | "cost" | "reliability" | "tokens", JsonObject>;
export type UrlParameters = Record<string, string | number | boolean | string[] | undefined>;

export class CupelApiError extends Error {
  override readonly name = "CupelApiError";

  constructor(
    readonly status: number,
    readonly code: string,
    message: string,
  ) {
    super(message);
  }
}

function withParameters(path: string, parameters: UrlParameters): string {
  const search = new URLSearchParams();
  for (const [key, value] of Object.entries(parameters)) {
    if (value !== undefined) search.set(key, Array.isArray(value) ? JSON.stringify(value) : String(value));
  }
  return `${path}?${search}`;
}

async function errorOf(response: Response): Promise<CupelApiError> {
  const body = (await response.json().catch(() => ({}))) as { error?: { code: string; message: string } };
  const { code = "unknown", message = `Cupel answered ${response.status}.` } = body.error ?? {};
  return new CupelApiError(response.status, code, message);
}

/** Calls whose answer the caller wants. Unlike recording, they reject when they fail. */
export class CupelApi {
  constructor(private readonly settings: Settings) {}

  /** Any route that takes and gives JSON. */
  async request<Reply>(method: string, path: string, body?: unknown): Promise<Reply> {
    const text = await (await this.#answer(method, path, body)).text();
    return (text === "" ? undefined : JSON.parse(text)) as Reply;
  }

  async #answer(method: string, path: string, body?: unknown): Promise<Response> {
    const { settings } = this;
    const response = await fetch(settings.url + path, {
      method,
      headers: {
        ...(body !== undefined && { "content-type": "application/json" }),
        ...credentialHeaders(settings),
      },
      body: JSON.stringify(body),
      signal: AbortSignal.timeout(settings.requestTimeoutMs),
    });
    if (!response.ok) throw await errorOf(response);
    return response;
  }

  query(query: QueryInput): Promise<QueryReply> {
    return this.request("POST", "/api/v1/query", query);
  }

  compare(request: CompareOptions & { name: string; by: string }): Promise<CompareReply> {
    return this.request("POST", "/api/v1/compare", request);
  }

  listRuns(parameters: UrlParameters = {}): Promise<RunsReply> {
    return this.request("GET", withParameters("/api/v1/runs", parameters));
  }

  getRun(id: string): Promise<RunDetail> {
    return this.request("GET", runRoute(id));
  }

  getCurves(id: string, parameters: UrlParameters = {}): Promise<CurvesReply> {
    return this.request("GET", withParameters(`${runRoute(id)}/curves`, parameters));
  }

  listArtifacts(
    id: string,
    parameters: UrlParameters = {},
  ): Promise<{
    artifacts: { path: string; size: number; modified_at: string }[];
    next_cursor: string | null;
  }> {
    return this.request("GET", withParameters(`${runRoute(id)}/artifacts`, parameters));
  }

  /** The response, whose body can be streamed, or read as text or bytes. */
  async getArtifact(id: string, path: string): Promise<Response> {
    return this.#answer("GET", artifactRoute(id, path));
  }

  createExperiment(experiment: NewExperiment): Promise<Experiment> {
    return this.request("POST", "/api/v1/experiments", experiment);
  }

  listExperiments(
    parameters: UrlParameters = {},
  ): Promise<{ experiments: Experiment[]; next_cursor: string | null }> {
    return this.request("GET", withParameters("/api/v1/experiments", parameters));
  }

  getExperiment(id: string): Promise<Experiment> {
    return this.request("GET", `/api/v1/experiments/${encodeURIComponent(id)}`);
  }

  changeExperiment(id: string, action: ExperimentAction): Promise<Experiment> {
    return this.request("POST", `/api/v1/experiments/${encodeURIComponent(id)}/${action}`, {});
  }

  getExperimentMetrics(id: string): Promise<ExperimentMetrics> {
    return this.request("GET", `/api/v1/experiments/${encodeURIComponent(id)}/metrics`);
  }
}
