/* eslint-disable @typescript-eslint/no-explicit-any -- JSON Schema has no fixed shape */
// Finds what a newer OpenAPI document has taken away from an older one.

type Direction = "request" | "reply";

/** The plain alternatives that a schema allows. */
function alternativesOf(schema: any): any[] {
  const union = schema.anyOf ?? schema.oneOf;
  if (union !== undefined) return union.flatMap(alternativesOf);
  if (Array.isArray(schema.type)) return schema.type.map((type: string) => ({ ...schema, type }));
  return [schema];
}

const valuesOf = (schema: any): unknown[] | undefined =>
  schema.enum ?? ("const" in schema ? [schema.const] : undefined);

function tightenedBounds(old: any, now: any): string[] {
  const upper = ["maximum", "exclusiveMaximum", "maxLength", "maxItems"];
  const lower = ["minimum", "exclusiveMinimum", "minLength", "minItems"];
  return [
    ...upper.filter((bound) => (now[bound] ?? Infinity) < (old[bound] ?? Infinity)),
    ...lower.filter((bound) => (now[bound] ?? -Infinity) > (old[bound] ?? -Infinity)),
  ];
}

/** A request may not need more than before, and a reply may not give less. */
function changesOfNeed(old: any, now: any, direction: Direction, at: string): string[] {
  const [fewer, more] = direction === "request" ? [old, now] : [now, old];
  const change = direction === "request" ? "is now required" : "may now be missing";
  return (more.required ?? [])
    .filter((field: string) => !fewer.required?.includes(field))
    .map((field: string) => `${at}.${field} ${change}`);
}

function breaksOfAlternative(old: any, now: any, direction: Direction, at: string): string[] {
  const isWider = now.type === undefined || (old.type === "integer" && now.type === "number");
  if (old.type !== undefined && old.type !== now.type && !isWider) return [`${at} is no longer ${old.type}`];
  const allowed = valuesOf(now);
  const lost = (valuesOf(old) ?? []).filter((value) => allowed?.includes(value) === false);
  const tightened = direction === "request" ? tightenedBounds(old, now) : [];
  const fields = Object.keys(old.properties ?? {});
  return [
    ...lost.map((value) => `${at} has lost the value ${value}`),
    ...tightened.map((bound) => `${at} has a tighter ${bound}`),
    ...changesOfNeed(old, now, direction, at),
    ...fields.flatMap((field) =>
      breaksOf(old.properties[field], now.properties?.[field], direction, `${at}.${field}`),
    ),
    ...breaksOf(old.items, now.items ?? {}, direction, `${at}[]`),
    ...breaksOf(old.additionalProperties, now.additionalProperties ?? {}, direction, `${at}.*`),
  ];
}

function breaksOf(old: any, now: any, direction: Direction, at: string): string[] {
  if (typeof old !== "object") return [];
  if (!now) return [`${at} is gone`];
  return alternativesOf(old).flatMap((alternative) => {
    const attempts = alternativesOf(now).map((other) =>
      breaksOfAlternative(alternative, other, direction, at),
    );
    return attempts.sort((left, right) => left.length - right.length)[0];
  });
}

function breaksOfContent(old: any, now: any, direction: Direction, at: string): string[] {
  return Object.keys(old?.content ?? {}).flatMap((type) => {
    const content = now?.content?.[type];
    if (content === undefined) return [`${at} as ${type} is gone`];
    return breaksOf(old.content[type].schema, content.schema, direction, at);
  });
}

function parametersOf({ parameters = [] }: any) {
  return {
    properties: Object.fromEntries(parameters.map(({ name, schema = {} }: any) => [name, schema])),
    required: parameters.filter(({ required }: any) => required).map(({ name }: any) => name),
  };
}

function breaksOfOperation(old: any, now: any, at: string): string[] {
  if (now === undefined) return [`${at} is gone`];
  return [
    ...(old["x-scope"] === now["x-scope"] ? [] : [`${at} needs another scope`]),
    ...breaksOf(parametersOf(old), parametersOf(now), "request", `${at} parameters`),
    ...breaksOfContent(old.requestBody, now.requestBody, "request", `${at} body`),
    ...Object.keys(old.responses ?? {}).flatMap((status) =>
      breaksOfContent(old.responses[status], now.responses?.[status], "reply", `${at} ${status}`),
    ),
  ];
}

export function contractBreaks(old: any, now: any): string[] {
  return Object.keys(old.paths).flatMap((path) =>
    Object.keys(old.paths[path]).flatMap((method) =>
      breaksOfOperation(old.paths[path][method], now.paths[path]?.[method], `${method} ${path}`),
    ),
  );
}
