import { answerNormalizations } from "../../schemas/ensembles.js";
import { isJsonObject, type Json } from "../../schemas/common/json.js";
import { checkedChoice } from "../settings.js";

export type AnswerNormalization = (typeof answerNormalizations)[number];

/** A hyphen after a letter or digit, as in "GPT-4", is not a sign. */
const NUMBER =
  /(?:(?<![\p{L}\d])-)?(?:\d{1,3}(?:,\d{3})+(?!\d)(?:\.\d+)?|\d+(?:\.\d+)?|\.\d+)(?:e[+-]?\d+)?/iu;
const VERDICT = /\b(not )?(yes|true|correct|no|false|incorrect)\b/;
const AFFIRMATIONS = new Set(["yes", "true", "correct", "y", "1"]);
const SHORT_VERDICT = /^[yn01]$/;

export function canonicalJson(value: Json): string {
  if (Array.isArray(value)) return `[${value.map(canonicalJson).join(",")}]`;
  if (!isJsonObject(value)) return JSON.stringify(value);
  const keys = Object.keys(value).sort();
  return `{${keys.map((key) => `${JSON.stringify(key)}:${canonicalJson(value[key])}`).join(",")}}`;
}

function lowercaseTrim(text: string): string {
  return text.trim().toLowerCase().normalize();
}

function firstNumber(text: string): string | undefined {
  const digits = NUMBER.exec(text.replaceAll("−", "-"))?.[0].replaceAll(",", "");
  if (digits === undefined) return undefined;
  // A double would make long whole numbers equal that differ in their last digits.
  return /^-?[1-9]\d{15,}$/.test(digits) ? digits : String(Number(digits));
}

function firstVerdict(text: string): string | undefined {
  const lowered = lowercaseTrim(text);
  if (SHORT_VERDICT.test(lowered)) return String(AFFIRMATIONS.has(lowered));
  const match = VERDICT.exec(lowered);
  return match === null ? undefined : String(AFFIRMATIONS.has(match[2]) === (match[1] === undefined));
}

function parsedJson(text: string): string | undefined {
  try {
    return canonicalJson(JSON.parse(text.trim().replace(/^```(?:json)?|```$/gi, "")));
  } catch {
    return undefined;
  }
}

const readers: Record<AnswerNormalization, (text: string) => string | undefined> = {
  lowercase_trim: lowercaseTrim,
  numeric: firstNumber,
  boolean: firstVerdict,
  json: parsedJson,
  none: (text) => text,
};

/** Turns answers into the text that is compared, working out each distinct answer once. */
export function answerNormalizer(
  normalization: AnswerNormalization = "lowercase_trim",
): (answer: Json) => string {
  const read = readers[checkedChoice("normalization", normalization, answerNormalizations)];
  const known = new Map<string, string>();
  return (answer) => {
    const text = typeof answer === "string" ? answer : canonicalJson(answer);
    let normalized = known.get(text);
    if (normalized === undefined) {
      normalized = read(text) ?? lowercaseTrim(text);
      known.set(text, normalized);
    }
    return normalized;
  };
}
