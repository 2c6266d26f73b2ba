// The fields that a query editor offers: what the newest lines carry, and what a parser would find in them.
import { HOUR } from "../../../schemas/common/time.js";
import type { LogQuery, ParserStage, Stage } from "../logql/ast.js";
import { ERROR_LABEL } from "../logql/ast.js";
import { readLines } from "../read-lines.js";
import type { LokiCall } from "./parameters.js";
import { MAX_LINES } from "./queries.js";

const SAMPLED_LINES = 1000;
const DEFAULT_LIMIT = 1000;

interface Field {
  values: Set<string>;
  parsers: Set<string>;
}

const fieldTypes: [string, RegExp][] = [
  ["int", /^[+-]?\d+$/],
  ["float", /^[+-]?\d+(\.\d+)?(e[+-]?\d+)?$/i],
  ["boolean", /^(true|false)$/i],
  ["duration", /^([\d.]+([nuµm]?s|m|h))+$/],
  ["bytes", /^[\d.]+ ?([kmgtpe]i?)?b$/i],
];

/** Lines that look like JSON are read as that, and the others as logfmt. */
function parsedAs(kind: ParserStage["kind"], query: LogQuery): LogQuery {
  const added: Stage[] = [
    { kind: "line", texts: [String.raw`^\s*\{`], isRegex: true, isNegated: kind !== "json" },
    { kind, extractions: [], isStrict: false, keepsEmpty: false },
  ];
  return { ...query, stages: [...query.stages, ...added] };
}

async function detectFields({ book, parameters }: LokiCall): Promise<Map<string, Field>> {
  const [query] = parameters.selections("query");
  const limit = parameters.count("line_limit", SAMPLED_LINES, MAX_LINES);
  const page = { range: parameters.span(HOUR), limit, direction: "backward" } as const;
  const fields = new Map<string, Field>();
  for (const parser of ["json", "logfmt"] as const) {
    const entries = await readLines(book, parsedAs(parser, query), page);
    for (const [name, value, kind] of entries.flatMap(({ labels }) => labels)) {
      if (kind === "stream" || name === ERROR_LABEL || value === "") continue;
      const field = fields.get(name) ?? { values: new Set(), parsers: new Set() };
      fields.set(name, field);
      field.values.add(value);
      if (kind === "parsed") field.parsers.add(parser);
    }
  }
  return fields;
}

export async function detectedFields(call: LokiCall): Promise<object> {
  const limit = call.parameters.count("limit", DEFAULT_LIMIT, MAX_LINES);
  const fields = [...(await detectFields(call))].map(([label, { values, parsers }]) => ({
    label,
    type: fieldTypes.find(([, form]) => [...values].every((value) => form.test(value)))?.[0] ?? "string",
    cardinality: values.size,
    parsers: parsers.size > 0 ? [...parsers] : null,
  }));
  return { fields: fields.slice(0, limit), limit };
}

export async function detectedFieldValues(call: LokiCall): Promise<object> {
  const limit = call.parameters.count("limit", DEFAULT_LIMIT, MAX_LINES);
  const values = (await detectFields(call)).get(call.name)?.values ?? [];
  return { values: [...values].sort().slice(0, limit), limit };
}
