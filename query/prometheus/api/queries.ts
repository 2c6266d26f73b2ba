import type { Readable } from "node:stream";
import type { QueryOptions, QueryResult } from "../engine/index.js";
import type { ApiCall } from "./call.js";
import { blaming, invalidParameter } from "./parameters.js";
import { resultJson } from "./result-json.js";

async function answer(
  { parameters, signal }: ApiCall,
  evaluate: (query: string, options: QueryOptions) => Promise<QueryResult>,
): Promise<string | Readable> {
  const limit = parameters.limit();
  const timeoutMs = parameters.optionalDuration("timeout");
  const lookbackMs = parameters.optionalDuration("lookback_delta");
  try {
    return resultJson(
      await evaluate(parameters.text("query") ?? "", { timeoutMs, lookbackMs, signal }),
      limit,
    );
  } catch (error) {
    throw blaming("query", error);
  }
}

export function instant(call: ApiCall): Promise<string | Readable> {
  const { database, tenant, parameters } = call;
  // Cupel's clock, not the system's: it is never behind the time that a write just got.
  const time = parameters.time("time", Math.floor(database.platform.clock.now() / 1000));
  return answer(call, (query, options) => database.instant(tenant, query, time, options));
}

export function range(call: ApiCall): Promise<string | Readable> {
  const { database, tenant, parameters } = call;
  const [start, end] = [parameters.time("start"), parameters.time("end")];
  if (end < start) throw invalidParameter("end", "end timestamp must not be before start time");
  const step = parameters.duration("step");
  if (step <= 0) {
    const reason = "zero or negative query resolution step widths are not accepted. Try a positive integer";
    throw invalidParameter("step", reason);
  }
  // The first is Cupel's own word for it, and the second VictoriaMetrics'.
  const isAfresh = parameters.text("cache") === "false" || parameters.text("nocache") === "1";
  const steps = { start, end, step };
  return answer(call, (query, options) =>
    isAfresh
      ? database.range(tenant, query, steps, options)
      : database.refresh(tenant, query, steps, options),
  );
}
