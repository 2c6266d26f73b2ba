// A tenant's own prices in SQL, so that a price applies to what was stored before it was set.
import { MODEL_DATE } from "../../conventions/llm/prices.js";
import { PRICES, type Price } from "../../schemas/llm/prices.js";
import type { Documents } from "./documents.js";
import { sql, type Sql } from "./sql.js";

/** Expressions for what is priced. A count that is not known is NaN. */
export interface Priced {
  /** An array of the names under which a price is looked for, in order. */
  names: Sql;
  input: Sql;
  output: Sql;
  cacheRead?: Sql;
  cacheWrite?: Sql;
}

/** As `priceNamesOf`, for one model. */
export function priceNames(model: Sql): Sql {
  return sql`[toString(${model}), replaceRegexpOne(toString(${model}), ${MODEL_DATE.source}, '')]`;
}

/** The cost in dollars at the tenant's prices of today, or NaN. It agrees with `costAt`. */
export async function tenantCost(documents: Documents, tenant: string, priced: Priced): Promise<Sql> {
  const prices = await documents.list<Price>(tenant, PRICES);
  if (prices.length === 0) return sql`nan`;
  const models = prices.map(({ id }) => id);
  const places = sql`CAST(${models.map((_, index) => index + 1)} AS Array(UInt32))`;
  const place = sql`arrayFirst(place -> place > 0,
    arrayMap(price_name -> transform(price_name, ${models}, ${places}, toUInt32(0)), ${priced.names}))`;
  const [input, output, read, written] = [
    priced.input,
    priced.output,
    priced.cacheRead,
    priced.cacheWrite,
  ].map((count) => (count === undefined ? sql`0` : sql`ifNotFinite(${count}, 0)`));
  const rate = (of: (price: Price) => number | undefined): Sql => {
    const rates = prices.map(({ body }) => of(body) ?? body.input_per_million);
    // The place of a model that has no price is 0.
    return sql`CAST(${[NaN, ...rates]} AS Array(Float64))[price_place + 1]`;
  };
  const microdollars = sql`
    (${input} - ${read} - ${written}) * ${rate((price) => price.input_per_million)}
    + ${read} * ${rate((price) => price.cache_read_per_million)}
    + ${written} * ${rate((price) => price.cache_write_per_million)}
    + ${output} * ${rate((price) => price.output_per_million)}`;
  return sql`if((${place} AS price_place) > 0 AND (${priced.input} >= 0 OR ${priced.output} >= 0),
    (${microdollars}) / 1e6, nan)`;
}
