import { isJsonObject, type Json, type JsonObject } from "../schemas/common/json.js";
import { withoutSecrets } from "./secrets.js";

function masked(key: string, value: Json): Json {
  if (typeof value === "string") return withoutSecrets(key, value);
  if (Array.isArray(value)) return value.map((item) => masked(key, item));
  return isJsonObject(value) ? settingsWithoutSecrets(value, `${key}.`) : value;
}

/** A configuration that was read from a file, as it may be stored. */
export function settingsWithoutSecrets(settings: JsonObject, prefix = ""): JsonObject {
  return Object.fromEntries(
    Object.entries(settings).map(([key, value]) => [key, masked(prefix + key, value)]),
  );
}
