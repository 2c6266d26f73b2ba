// Tags and names that say how a request went, and not what it was.

/** Tags whose value a treatment can decide. Comparing within their values would hide its effect. */
const OUTCOME_TAG =
  /(^|[_.])(status|status_code|error|error_code|error_msg|error_type|exception|success|result|outcome|correct|finish_reasons?|stop_reason|cache|cached|cache_hit|hedged|hedge_won|retries|retry_count|attempts?|schema_violation)$/i;

export function isOutcomeTag(key: string): boolean {
  return OUTCOME_TAG.test(key);
}

/** The values, as RE2 patterns, with which each tag says that a request failed. */
export const failureTags: Record<string, string> = {
  ...Object.fromEntries(
    ["status", "status_code", "result", "outcome", "final_status"].map((key) => [
      key,
      "(?i)^(error|fail.*|timeout|[45]\\d\\d)$",
    ]),
  ),
  ...Object.fromEntries(
    ["error", "error_code", "error.type"].map((key) => [key, "(?i)^(true|[1-9].*|.*[a-z]{6}.*)$"]),
  ),
  success: "(?i)^(false|0)$",
};

/** The key of an event's metadata that names the question which it answers. */
export const ITEM_METADATA_KEY = "query_id";

const LATENCY_NAME =
  /(^|[^a-z])(latency|latencies|duration|elapsed|ttft|ttfb|response_time)([^a-z]|$)|[_.](ms|millis|seconds)$/i;

export function isLatencyName(metric: string): boolean {
  return LATENCY_NAME.test(metric);
}
