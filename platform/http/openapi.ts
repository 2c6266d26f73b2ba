import { z } from "zod";
import type { Route } from "./route.js";

type JsonSchema = z.core.JSONSchema.JSONSchema;

const errorSchema = z.object({ error: z.object({ code: z.string(), message: z.string() }) });

/** Converts zod schemas, and gathers their named and recursive parts as components. */
class SchemaCollector {
  readonly components: Record<string, unknown> = {};
  #conversions = 0;

  convert(schema: z.ZodType, io: "input" | "output"): JsonSchema {
    const prefix = `S${this.#conversions++}`;
    const text = JSON.stringify(z.toJSONSchema(schema, { io, unrepresentable: "any" }))
      .replaceAll('"$ref":"#/$defs/', `"$ref":"#/components/schemas/${prefix}.`)
      .replaceAll('"$ref":"#"', `"$ref":"#/components/schemas/${prefix}"`);
    const { $schema: _dialect, $defs = {}, ...converted } = JSON.parse(text) as JsonSchema;
    for (const [name, definition] of Object.entries($defs)) this.components[`${prefix}.${name}`] = definition;
    if (text.includes(`"#/components/schemas/${prefix}"`)) this.components[prefix] = converted;
    return converted;
  }
}

function parametersOf(route: Route, schemas: SchemaCollector): object[] {
  const inPath = [...route.path.matchAll(/:(\w+)/g)].map(([, name]) => ({
    name,
    in: "path",
    required: true,
    schema: { type: "string" },
  }));
  const { properties = {}, required = [] } = route.query ? schemas.convert(route.query, "input") : {};
  const inQuery = Object.entries(properties).map(([name, schema]) => {
    const isJson = typeof schema === "object" && schema.type === "object";
    const form = isJson ? { content: { "application/json": { schema } } } : { schema };
    return { name, in: "query", required: required.includes(name), ...form };
  });
  return [...inPath, ...inQuery];
}

function requestBodyOf(route: Route, schemas: SchemaCollector): object | undefined {
  const accepts = route.body ? { mediaTypes: ["application/json"], schema: route.body } : route.accepts;
  if (accepts === undefined) return undefined;
  const schema = accepts.schema && schemas.convert(accepts.schema, "input");
  return { content: Object.fromEntries(accepts.mediaTypes.map((mediaType) => [mediaType, { schema }])) };
}

function operationOf(route: Route, schemas: SchemaCollector): object {
  const json = (schema: object): object => ({ "application/json": { schema } });
  const success = route.response && json(schemas.convert(route.response, "output"));
  return {
    summary: route.summary,
    security: route.scope === "public" ? [] : [{ bearer: [] }, {}],
    "x-scope": route.scope,
    parameters: parametersOf(route, schemas),
    requestBody: requestBodyOf(route, schemas),
    responses: {
      [route.status ?? 200]: { description: "Success", content: success },
      default: route.replyError
        ? { description: "An error, in the form of this route's protocol" }
        : { description: "An error", content: json({ $ref: "#/components/schemas/Error" }) },
    },
  };
}

export function openApiDocument(routes: Route[], version: string): object {
  const schemas = new SchemaCollector();
  schemas.components.Error = schemas.convert(errorSchema, "input");
  const paths: Record<string, Record<string, object>> = {};
  for (const route of routes) {
    const path = route.path.replace(/:(\w+)/g, "{$1}");
    (paths[path] ??= {})[route.method.toLowerCase()] = operationOf(route, schemas);
  }
  return {
    openapi: "3.1.0",
    info: { title: "Cupel", version },
    paths,
    components: {
      schemas: schemas.components,
      securitySchemes: { bearer: { type: "http", scheme: "bearer" } },
    },
  };
}
