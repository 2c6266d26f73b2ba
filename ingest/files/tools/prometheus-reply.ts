// The reply of Prometheus' `/api/v1/query` or `/api/v1/query_range`.
import { isJsonObject, type Json } from "../../../schemas/common/json.js";
import { readTime } from "../../../schemas/common/time.js";
import { readNumber } from "../numbers.js";
import type { Row } from "../rows.js";
import { objectOr, type DocumentTool } from "./tool.js";

function rowsOfSeries(series: Json): Row[] {
  const { metric, value, values = value === undefined ? undefined : [value] } = objectOr(series);
  const { __name__, ...labels } = objectOr(metric);
  const name = typeof __name__ === "string" ? __name__ : undefined;
  const tags = Object.fromEntries(Object.entries(labels).map(([key, text]) => [key, String(text)]));
  if (!Array.isArray(values))
    return [
      {
        line: 1,
        problem: "a series has no values. Native histograms are not read",
        text: JSON.stringify(metric ?? null),
      },
    ];
  return values.map((point): Row => {
    const [seconds, text] = Array.isArray(point) ? point : [];
    const [time, number] = [readTime(seconds), readNumber(String(text), "point")];
    if (time !== undefined && number !== undefined)
      return { line: 1, name, value: number, time, kind: "untyped", tags };
    return { line: 1, problem: "a point is not a time and a value", text: JSON.stringify(point) };
  });
}

export const prometheusReply: DocumentTool = {
  name: "Prometheus",
  rowsOf(document) {
    const { resultType, result } = isJsonObject(document.data) ? document.data : document;
    if (typeof resultType !== "string" || !Array.isArray(result)) return undefined;
    return resultType === "scalar" ? rowsOfSeries({ value: result }) : result.flatMap(rowsOfSeries);
  },
};
