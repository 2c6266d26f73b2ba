// Applies the rules of `--redact` and `--drop-prompts` to JSON, at any depth, and to the JSON that its text holds.
import { hash } from "node:crypto";
import { LRUCache } from "lru-cache";
import { RE2JS } from "re2js";
import { anyOfNames, jsonIn } from "../../conventions/llm/attributes.js";
import { CONTENT_ATTRIBUTE, contentWords } from "../../conventions/llm/content.js";
import { attributeText } from "../../conventions/span-facts.js";
import { isJsonObject, type Json, type JsonObject } from "../../schemas/common/json.js";
import { REDACTED, redactActions, type RedactAction, type Redaction } from "../../schemas/llm/redaction.js";

/** The first three are a rule's. `content` is dropped, and `word` is masked if it holds text. */
const verdicts = [...redactActions, "content", "word", "keep"] as const;
type Verdict = (typeof verdicts)[number];

const NAME_CHARACTERS = 1024 * 1024;
const DIGEST = /^sha256:[0-9a-f]{16}$/;
/** OTLP's JSON wraps each nested attribute in these, which are no part of its name. */
const WRAPPERS = new Set(["kvlistValue", "arrayValue", "values", "stringValue"]);

/** What one item lost. */
export class Losses {
  /** Each value that a rule changed, with what took its place. */
  readonly byRule = new Map<Json, Json | undefined>();
  readonly content: Json[] = [];
}

export function compilePattern(pattern: string, ignoresCase: boolean): RE2JS {
  return RE2JS.compile(pattern, ignoresCase ? RE2JS.CASE_INSENSITIVE : 0);
}

/** A value that has been through this once stays as it is, as when one Cupel forwards to another. */
function digestOf(value: Json): string {
  const text = attributeText(value);
  return DIGEST.test(text) ? text : `sha256:${hash("sha256", text).slice(0, 16)}`;
}

export function leavesOf(value: Json): Json[] {
  return typeof value === "object" && value !== null ? Object.values(value).flatMap(leavesOf) : [value];
}

/** Tinkex writes nil and false as text, and they say that there was no response. */
function holdsText(value: Json): boolean {
  return leavesOf(value).some((leaf) => typeof leaf === "string" && !["", "nil", "false"].includes(leaf));
}

/** Its methods give back the very value that they got if nothing in it changes. */
export class Redactor {
  readonly dropsPrompts: boolean;
  /** Whether any rule goes by an attribute's name, which only structured data has. */
  readonly readsNames: boolean;
  readonly #patterns: RE2JS[];
  readonly #verdictOf: (name: string) => Verdict;

  constructor({ rules, dropsPrompts }: Redaction) {
    const byName = rules.filter((rule) => "key" in rule);
    const namesFor = (action: RedactAction): string[] =>
      byName.filter((rule) => rule.action === action).map(({ key }) => key);
    const matchers: [Verdict, RegExp][] = redactActions.map((action) => [
      action,
      anyOfNames(namesFor(action)),
    ]);
    if (dropsPrompts) {
      matchers.push(["content", CONTENT_ATTRIBUTE]);
      matchers.push(["word", new RegExp(`^(${contentWords.join("|")})$`, "i")]);
    }
    this.dropsPrompts = dropsPrompts;
    this.readsNames = dropsPrompts || byName.length > 0;
    this.#patterns = rules.flatMap((rule) =>
      "pattern" in rule ? compilePattern(rule.pattern, rule.ignoresCase) : [],
    );
    const known = new LRUCache<string, Verdict>({
      maxSize: NAME_CHARACTERS,
      sizeCalculation: (_verdict, name) => name.length + 1,
      memoMethod: (name) => matchers.find(([, names]) => names.test(name))?.[0] ?? "keep",
    });
    this.#verdictOf = (name) => known.memo(name);
  }

  /** Masks what the patterns match. */
  text(text: string): string {
    return this.#patterns.reduce((rest, pattern) => pattern.matcher(rest).replaceAll(REDACTED), text);
  }

  attributes(attributes: JsonObject, losses = new Losses(), paths: string[] = []): JsonObject {
    let isChanged = false;
    const entries: [string, Json][] = [];
    for (const [key, value] of Object.entries(attributes)) {
      const kept = WRAPPERS.has(key)
        ? this.#value(value, losses, paths)
        : this.#entry(key, value, losses, paths);
      isChanged ||= kept !== value;
      if (kept !== undefined) entries.push([key, kept]);
    }
    return isChanged ? Object.fromEntries(entries) : attributes;
  }

  /** A tag that may be a prompt is hashed, not masked, since series that differ in it must stay apart. */
  tags(tags: Record<string, string>, losses = new Losses()): Record<string, string> {
    const entries = Object.entries(tags).flatMap(([key, value]): [string, string][] => {
      const isWord = this.#verdictOf(key) === "word" && value !== "";
      const kept = isWord ? digestOf(value) : this.#entry(key, value, losses, []);
      return kept === undefined ? [] : [[key, kept as string]];
    });
    return Object.fromEntries(entries);
  }

  /** `paths` are the dotted names of the enclosing object, starting from each of its ancestors. */
  #entry(key: string, value: Json, losses: Losses, paths: string[]): Json | undefined {
    const names = [key, ...paths.map((path) => `${path}.${key}`)];
    const found = names.map(this.#verdictOf);
    const verdict = verdicts.find((candidate) => found.includes(candidate))!;
    if (verdict === "keep" || (verdict === "word" && !holdsText(value)))
      return this.#value(value, losses, names);
    if (verdict === "content" || verdict === "word") {
      losses.content.push(value);
      return verdict === "word" ? REDACTED : undefined;
    }
    const replacement = verdict === "hash" ? digestOf(value) : { drop: undefined, mask: REDACTED }[verdict];
    losses.byRule.set(value, replacement);
    return replacement;
  }

  #value(value: Json, losses: Losses, paths: string[]): Json {
    if (typeof value === "string") return this.#string(value, losses, paths);
    if (isJsonObject(value))
      return this.#keyValue(value, losses, paths) ?? this.attributes(value, losses, paths);
    if (!Array.isArray(value)) return value;
    const items = value.map((item) => this.#value(item, losses, paths));
    return items.every((item, index) => item === value[index]) ? value : items;
  }

  /** An attribute in the form that OTLP's JSON has. Gives `undefined` for any other object. */
  #keyValue(pair: JsonObject, losses: Losses, paths: string[]): Json | undefined {
    const { key, value } = pair;
    if (typeof key !== "string" || value === undefined || Object.keys(pair).length !== 2) return undefined;
    const kept = this.#entry(key, value, losses, paths);
    if (kept === value) return pair;
    if (kept === undefined) return { key };
    return { key, value: typeof kept === "string" && isJsonObject(value) ? { stringValue: kept } : kept };
  }

  /** JSON is redacted as JSON: its escapes would hide text from a pattern, and a mask could break them. */
  #string(text: string, losses: Losses, paths: string[]): string {
    const json = jsonIn(text);
    if (json !== undefined) {
      const kept = this.#value(json, losses, paths);
      return kept === json ? text : JSON.stringify(kept);
    }
    const masked = this.text(text);
    if (masked !== text) losses.byRule.set(text, masked);
    return masked;
  }
}
