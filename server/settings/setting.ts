import { z } from "zod";

/** One setting. Under the key `dataDir` it is `--data-dir`, `CUPEL_DATA_DIR`, and `data_dir` in the file. */
export interface Setting<Value> {
  /** The placeholder in the help, such as `<path>`. A setting without one is a switch. */
  argument?: string;
  description: string;
  /** Takes text from a flag or a variable, and any YAML value from the file. */
  schema: z.ZodType<Value>;
  /** Keeps the value out of error messages. */
  secret?: boolean;
  /** The flag may be given several times, and its values then come as a list. */
  repeats?: boolean;
}

export type Settings = Record<string, Setting<unknown>>;
export type ValuesOf<Table extends Settings> = { [Key in keyof Table]: z.output<Table[Key]["schema"]> };

export function wholeNumber(min: number, max = Number.MAX_SAFE_INTEGER): z.ZodType<number> {
  const fromText = (value: unknown): unknown =>
    typeof value === "string" && /^-?\d+$/.test(value) ? Number(value) : value;
  const range = max === Number.MAX_SAFE_INTEGER ? `of ${min} or more` : `from ${min} to ${max}`;
  const isInRange = (value: unknown): boolean =>
    Number.isInteger(value) && Number(value) >= min && Number(value) <= max;
  return z.preprocess(fromText, z.custom<number>(isInRange, `but must be a whole number ${range}`));
}

function bytesIn(size: unknown): unknown {
  const [, number, prefix, binary] = /^(\d+(?:\.\d+)?) ?(?:([kmgt])(i)?)?b?$/i.exec(String(size)) ?? [];
  if (number === undefined) return size;
  const power = prefix === undefined ? 0 : "kmgt".indexOf(prefix.toLowerCase()) + 1;
  return Math.round(Number(number) * (binary ? 1024 : 1000) ** power);
}

/** Bytes, or a number with a unit such as MB or GiB. */
export const byteSize = z.preprocess(
  bytesIn,
  z.custom<number>(
    (value) => Number.isSafeInteger(value) && Number(value) > 0,
    "but must be a size such as 500MB or 20GiB",
  ),
);

/** A list, or text with commas. */
export function listOf<Item>(item: z.ZodType<Item>): z.ZodType<Item[]> {
  const split = (value: unknown): unknown =>
    typeof value === "string" ? value.split(",").map((part) => part.trim()) : value;
  return z.preprocess(split, z.array(item).min(1));
}

export const onOrOff = z.union([z.boolean(), z.stringbool()], "but must be true or false").default(false);

export const httpUrl = z
  .string()
  .refine(
    (text) => /^https?:\/\//.test(text) && URL.canParse(text),
    "but must be an http:// or https:// URL",
  );
