import { z } from "zod";
import { readCursor, toPage, type Page } from "../../../schemas/common/pages.js";
import { fieldOf, numberIn, testOf, type Field, type Value, type Vocabulary } from "./fields.js";
import { parseFilter, parseOrder, type Name } from "./syntax.js";

/** Whichever the direction, numbers come first, then text, then NaN, and then items without a value. */
const ranks = { number: 0, text: 1, nan: 2, missing: 3 } as const;

type Place = [rank: number, value: Value];

const placesSchema = z.array(z.tuple([z.int(), z.union([z.number(), z.string()])]));

function placeOf<Item>(field: Field<Item>, item: Item): Place {
  const read = field.read(item);
  const first = Array.isArray(read) ? read[0] : read;
  if (first === undefined) return [ranks.missing, 0];
  const value = field.type === "either" ? (numberIn(first) ?? first) : first;
  if (typeof value === "string") return [ranks.text, value];
  // A cursor is JSON, which has no infinity.
  const finite = Math.max(-Number.MAX_VALUE, Math.min(value, Number.MAX_VALUE));
  return Number.isNaN(value) ? [ranks.nan, 0] : [ranks.number, finite];
}

/** A filter and an order in MLflow's syntax, checked and ready to be applied to items in memory. */
export class Search<Item> {
  /** All that the filter and the order mention. */
  readonly names: Name[];
  readonly #tests: ((item: Item) => boolean)[];
  readonly #orders: { field: Field<Item>; sign: number }[];

  /** The last of `orderBy` must tell every item from every other. */
  constructor(vocabulary: Vocabulary<Item>, filter: string, orderBy: string[]) {
    const comparisons = parseFilter(filter);
    const orders = orderBy.flatMap(parseOrder);
    this.names = [...comparisons, ...orders].map(({ name }) => name);
    this.#tests = comparisons.map((comparison) => testOf(fieldOf(vocabulary, comparison.name), comparison));
    this.#orders = orders.map(({ name, isDescending }) => ({
      field: fieldOf(vocabulary, name),
      sign: isDescending ? -1 : 1,
    }));
  }

  page(items: Item[], limit: number, cursor?: string): Page<Item> {
    const after = readCursor(cursor, placesSchema.length(this.#orders.length));
    const placed = items
      .filter((item) => this.#tests.every((test) => test(item)))
      .map((item) => ({ item, places: this.#orders.map(({ field }) => placeOf(field, item)) }))
      .filter(({ places }) => after === undefined || this.#compare(places, after) > 0)
      .sort((left, right) => this.#compare(left.places, right.places));
    const page = toPage(placed, limit, ({ places }) => places);
    return { items: page.items.map(({ item }) => item), next_cursor: page.next_cursor };
  }

  #compare(left: Place[], right: Place[]): number {
    for (let index = 0; index < left.length; index++) {
      const [leftRank, leftValue] = left[index];
      const [rightRank, rightValue] = right[index];
      if (leftRank !== rightRank) return leftRank - rightRank;
      if (leftValue !== rightValue) return (leftValue < rightValue ? -1 : 1) * this.#orders[index].sign;
    }
    return 0;
  }
}
