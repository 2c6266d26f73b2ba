import { takeSampleLineage, type SampleLineage } from "../../schemas/lineage.js";
import { seriesKey, seriesProblem, type SeriesKey, type Tags } from "../../schemas/series.js";
import { ByteCache, viewOf } from "../byte-cache.js";
import type { Expansion } from "../expansion.js";
import { lineageProblem } from "../item-limits.js";
import { parseSeries, Problem, readText, unescapeKey } from "./syntax.js";

/** The bytes of a measurement and its tags give a number. In its scope, a field's bytes give the key. */
const cache = new ByteCache<number | SeriesKey>();
const TAG_SETS = 0;
const NOT_CACHED = -1;
let lastScope = TAG_SETS;

export interface TagSet {
  measurement: string;
  tags: Tags;
}

/** The measurement and tags of the line being read. They are parsed only if the cache does not know them. */
export class LineSeries {
  lineage: SampleLineage | undefined;
  readonly #view: DataView;
  #start = 0;
  #end = 0;
  #scope = NOT_CACHED;
  #parsed: TagSet | undefined;

  constructor(
    private readonly body: Buffer,
    private readonly expansion: Expansion,
  ) {
    this.#view = viewOf(body);
  }

  moveTo(start: number, end: number): Problem | undefined {
    this.#start = start;
    this.#end = end;
    this.#parsed = undefined;
    this.lineage = undefined;
    this.#scope = (cache.get(TAG_SETS, this.#view, start, end) as number | undefined) ?? NOT_CACHED;
    if (this.#scope !== NOT_CACHED) return undefined;

    const parsed = this.#parse();
    if (parsed instanceof Problem) return parsed;
    this.#parsed = parsed;
    // A line with its own ids will not come again, and would only push others out.
    if (this.lineage === undefined) {
      this.#scope = ++lastScope;
      cache.set(TAG_SETS, this.#view, start, end, this.#scope);
    }
    return undefined;
  }

  tagSet(): TagSet {
    // Only bytes that have parsed before are in the cache.
    return (this.#parsed ??= this.#parse() as TagSet);
  }

  keyOfField(start: number, end: number): SeriesKey | Problem {
    const known = cache.get(this.#scope, this.#view, start, end);
    if (known !== undefined) return known as SeriesKey;

    const field = readText(this.body, start, end);
    if (field instanceof Problem) return field;
    const { measurement, tags } = this.tagSet();
    const name = field === "value" ? measurement : `${measurement}_${unescapeKey(field)}`;
    const problem = seriesProblem(name, tags);
    if (problem !== undefined) return new Problem(problem);
    const key = seriesKey(name, "gauge", tags);
    this.expansion.add(key.length);
    if (this.#scope !== NOT_CACHED) cache.set(this.#scope, this.#view, start, end, key);
    return key;
  }

  #parse(): TagSet | Problem {
    const text = readText(this.body, this.#start, this.#end);
    const parsed = text instanceof Problem ? text : parseSeries(text);
    if (parsed instanceof Problem) return parsed;
    const lineage = takeSampleLineage(parsed.tags);
    const problem = seriesProblem(parsed.measurement, parsed.tags) ?? lineageProblem(lineage);
    this.lineage = lineage;
    return problem === undefined ? parsed : new Problem(problem);
  }
}
