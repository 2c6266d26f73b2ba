import { ByteCache, viewOf } from "../../platform/bytes/byte-cache.js";
import { EncodedKey } from "../../platform/log/encoded-key.js";
import { limits } from "../../schemas/common/limits.js";
import { storedId, takeSampleLineage, type SampleLineage } from "../../schemas/traces/lineage.js";
import { seriesKeysOf, seriesProblem, type SeriesKey, type Tags } from "../../schemas/metrics/series.js";
import type { Expansion } from "../receiving/expansion.js";
import { idKeyAt, IdlessBytes } from "../receiving/idless-bytes.js";
import { lineageProblem } from "../receiving/item-limits.js";
import { COMMA, EQUALS, keyEnd, parseSeries, Problem, readText, unescapeName } from "./syntax.js";

/** A measurement and its tags, less ids, give a number. In its scope, a field's bytes give the key. */
const cache = new ByteCache<number | EncodedKey>();
const idless = new IdlessBytes();
const TAG_SETS = 0;
const NOT_CACHED = -1;
const NO_TAGS: Tags = new Map();
let lastScope = TAG_SETS;

/** Printable ASCII without a backslash. */
const PLAIN_ID = /^[!-[\]-~]+$/;

export interface TagSet {
  measurement: string;
  tags: Tags;
  lineage: SampleLineage | undefined;
}

/** The measurement and tags of the line being read. They are parsed only if the cache does not know them. */
export class LineSeries {
  lineage: SampleLineage | undefined;
  readonly #view: DataView;
  #start = 0;
  #end = 0;
  #scope = NOT_CACHED;
  #parsed: TagSet | undefined;
  #keyWithName: ((name: string) => SeriesKey) | undefined;

  constructor(
    private readonly body: Buffer,
    private readonly expansion: Expansion,
  ) {
    this.#view = viewOf(body);
  }

  moveTo(start: number, end: number): Problem | undefined {
    this.#start = start;
    this.#end = end;
    this.#parsed = this.#keyWithName = undefined;
    this.lineage = undefined;
    this.#scope = (cache.get(TAG_SETS, this.#view, start, end) as number | undefined) ?? NOT_CACHED;
    return this.#scope === NOT_CACHED ? this.#identifyWithoutIds() : undefined;
  }

  tagSet(): TagSet {
    // The cache has vouched for the line, so it parses.
    return (this.#parsed ??= this.#parse() as TagSet);
  }

  /**
   * The key of the field at `start`, if it is the one that came next the last time. Lines of one series have the
   * same fields in the same order, whatever the order of the lines. `equals` is then where the field's name ends.
   */
  expectedKey(start: number): EncodedKey | undefined {
    return cache.getIfNext(this.#scope, this.#view, start, this.body.length, EQUALS) as
      EncodedKey | undefined;
  }

  get equals(): number {
    return cache.matchedEnd;
  }

  keyOfField(start: number, end: number): EncodedKey | Problem {
    const known = cache.get(this.#scope, this.#view, start, end);
    if (known !== undefined) return known as EncodedKey;

    const field = readText(this.body, start, end);
    const key = field instanceof Problem ? field : this.keyOfName(field);
    if (key instanceof Problem) return key;
    if (this.#scope !== NOT_CACHED) cache.set(this.#scope, this.#view, start, end, key, key.byteLength);
    return key;
  }

  keyOfName(field: string): EncodedKey | Problem {
    const { measurement, tags } = this.tagSet();
    const name = field === "value" ? measurement : `${measurement}_${unescapeName(field)}`;
    // The tags were checked as they were parsed.
    const problem = seriesProblem(name, NO_TAGS);
    if (problem !== undefined) return new Problem(problem);
    this.#keyWithName ??= seriesKeysOf("gauge", tags);
    const key = EncodedKey.of(this.#keyWithName(name));
    this.expansion.add(key.byteLength);
    return key;
  }

  #identifyWithoutIds(): Problem | undefined {
    const isCacheable = this.#setIdsAside();
    const known = isCacheable ? cache.get(TAG_SETS, idless.view, 0, idless.length) : undefined;
    if (known !== undefined) {
      this.#scope = known as number;
      return undefined;
    }
    const parsed = this.#parse();
    if (parsed instanceof Problem) return parsed;
    this.#parsed = parsed;
    this.lineage = parsed.lineage;
    if (isCacheable) {
      this.#scope = ++lastScope;
      cache.set(TAG_SETS, idless.view, 0, idless.length, this.#scope);
    }
    return undefined;
  }

  /** Fills `lineage` and `idless`. Gives up at anything but plain ids, which leaves the line to the parser. */
  #setIdsAside(): boolean {
    const { body } = this;
    if (!idless.reset(this.#end - this.#start)) return false;
    let uncopied = this.#start;
    for (let at = keyEnd(body, this.#start); at < this.#end;) {
      const wordStart = at + 1;
      const wordEnd = keyEnd(body, wordStart);
      const key = body[at] === COMMA && body[wordEnd] === EQUALS && idKeyAt(body, wordStart, wordEnd);
      if (!key) {
        at = wordEnd;
        continue;
      }
      idless.append(this.#view, uncopied, at);
      at = uncopied = keyEnd(body, wordEnd + 1);
      const id = body.toString("latin1", wordEnd + 1, at);
      const isPlain = body[at] !== EQUALS && id.length <= limits.idLength && PLAIN_ID.test(id);
      if (!isPlain || this.lineage?.[key] !== undefined) return false;
      (this.lineage ??= {})[key] = storedId(key, id);
    }
    idless.append(this.#view, uncopied, this.#end);
    return true;
  }

  #parse(): TagSet | Problem {
    const text = readText(this.body, this.#start, this.#end);
    const parsed = text instanceof Problem ? text : parseSeries(text);
    if (parsed instanceof Problem) return parsed;
    const lineage = takeSampleLineage(parsed.tags);
    const problem = seriesProblem(parsed.measurement, parsed.tags) ?? lineageProblem(lineage);
    return problem === undefined ? { ...parsed, lineage } : new Problem(problem);
  }
}
