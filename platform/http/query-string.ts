import { z } from "zod";
import { nameLists } from "../../schemas/common/name-lists.js";

function innermost(schema: z.core.$ZodType): z.core.$ZodType {
  if (schema instanceof z.ZodOptional || schema instanceof z.ZodDefault)
    return innermost(schema.def.innerType);
  return schema instanceof z.ZodPipe ? innermost(schema.def.in) : schema;
}

function jsonOrText(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

/** Text that cannot be converted is left as it is, for the schema to refuse in its own words. */
function convert(texts: string[], field: z.core.$ZodType): unknown {
  const schema = innermost(field);
  const text = texts.at(-1)!;
  if (schema instanceof z.ZodArray) {
    const asJson = text.startsWith("[") ? jsonOrText(text) : text;
    if (Array.isArray(asJson)) return asJson;
    const items = texts.flatMap((each) => each.split(",")).filter((item) => item !== "");
    const withWholeTexts = [...new Set([...items, ...texts])].filter((item) => item !== "");
    if (nameLists.has(schema) && schema.safeParse(withWholeTexts).success) return withWholeTexts;
    return items.map((item) => convert([item], schema.element));
  }
  if (schema instanceof z.ZodNumber)
    return text.trim() === "" || Number.isNaN(Number(text)) ? text : Number(text);
  if (schema instanceof z.ZodBoolean) return readFlag(text) ?? text;
  const isStructured = schema instanceof z.ZodObject || schema instanceof z.ZodDiscriminatedUnion;
  return isStructured || schema instanceof z.ZodCustom ? jsonOrText(text) : text;
}

export function readFlag(text: string): boolean | undefined {
  if (/^(true|1|)$/i.test(text)) return true;
  return /^(false|0)$/i.test(text) ? false : undefined;
}

/** Gives a URL's parameters the shape that the same request would have as JSON. */
export function fromQueryString(params: URLSearchParams, schema: z.ZodType): Record<string, unknown> {
  const object = innermost(schema);
  const shape: z.core.$ZodShape = object instanceof z.ZodObject ? object.shape : {};
  const fields = new Map<string, unknown>();
  const tags = new Map<string, unknown>();
  for (const key of new Set(params.keys())) {
    const texts = params.getAll(key);
    if (key.startsWith("tag.") && "tags" in shape)
      tags.set(key.slice(4), texts.length === 1 ? texts[0] : texts);
    else fields.set(key, Object.hasOwn(shape, key) ? convert(texts, shape[key]) : texts.at(-1));
  }
  const given = fields.get("tags") ?? {};
  if (tags.size > 0 && typeof given === "object")
    fields.set("tags", { ...given, ...Object.fromEntries(tags) });
  return Object.fromEntries(fields);
}
